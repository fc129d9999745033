package gate

import (
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/directory/allow"
)

func TestSignInParameter(t *testing.T) {
	s := newGatedSites(t, map[string]Options{appOrigin: {Public: []string{"/page"}}})
	for query, want := range map[string]string{
		"?postern_sign_in":                     "",
		"?postern_sign_in=":                    "",
		"?postern_sign_in=1&a=%2b+&&b":         "?a=%2b+&&b",
		"?a&postern_sign_in&postern_sign_in=2": "?a",
	} {
		b := s.signedIn()
		b.expectToReach(query, appOrigin+"/page"+query, appOrigin+"/page"+want)
		if b.fetch(appOrigin+"/private") != http.StatusOK {
			t.Errorf("%s signed nobody in", query)
		}
		if next := b.step(appOrigin + "/page" + query); next != appOrigin+"/page"+want {
			t.Errorf("%s: someone who is signed in goes to %s", query, next)
		}
	}

	b := s.signedOut()
	for _, query := range []string{"?postern_sign_inn", "?x=postern_sign_in", "?my_postern_sign_out"} {
		s.expectAnswer(query, b.load(appOrigin+"/page"+query), http.StatusOK, "")
	}
	for _, param := range linkParams {
		s.expectAnswer("a script, on a public path", b.send("GET "+page+"&"+param), http.StatusOK, "")
		s.expectAnswer("a script", b.send("GET "+appOrigin+"/private?"+param), http.StatusUnauthorized, "unauthenticated")
		s.expectAnswer("a form", b.send("POST "+appOrigin+"/private?"+param, "Accept", "text/html"), http.StatusUnauthorized, "unauthenticated")
	}
	if end := s.signedIn().open(page + "&postern_sign_in=mfa").end(); !strings.Contains(end, "mfa=1") {
		t.Errorf("asking for a second factor ends at %s", end)
	}
}

func TestSignInParameterMeetsTheGatesRules(t *testing.T) {
	s := newGatedSites(t, map[string]Options{
		appOrigin: {Public: []string{"/page"}, Allow: allow.Rules{Roles: []string{"staff"}}},
		apiOrigin: {RequireNetworks: []string{"10.0.0.0/8"}},
	})
	b := s.signedIn()
	b.expectToReach("an account that is not allowed", page+"&postern_sign_in", page)
	s.expectAnswer("that account again", b.load(page+"&postern_sign_in"), http.StatusForbidden, "forbidden")
	for _, param := range []string{signInParam, signOutParam, codeParam + "=x", retryParam} {
		s.expectAnswer(param, b.load(apiOrigin+"/?"+param), http.StatusForbidden, "wrong_network")
	}
	unnamed := requestTo("GET https://unnamed.example.test/page?postern_sign_in", "Accept", "text/html")
	s.expectAnswer("an unnamed origin", send(s.byOrigin[appOrigin], unnamed), http.StatusUnauthorized, "unknown_origin")
}

func TestSignOutParameter(t *testing.T) {
	s := newGatedSites(t, map[string]Options{appOrigin: {}})
	b := s.signedIn()
	b.open(page)
	if next := b.step(page + "&postern_sign_out&postern_sign_in"); !strings.HasPrefix(next, s.site.URL("/logout?return="+url.QueryEscape(page)+"&")) {
		t.Errorf("went to %s", next)
	}
	if b.fetch(page) != http.StatusOK {
		t.Error("a link signed the person out, without asking")
	}
}

func TestASitesGatesAnswerForEachOther(t *testing.T) {
	f := newFixture(t, 0, Options{})
	lanOnly := f.gate(Options{RequireNetworks: []string{"10.0.0.0/8"}})
	for _, c := range []struct {
		name, address string
		gates         []*Gate
		answered      bool
		status        int
	}{
		{"one gate is open", page + "&postern_sign_in", []*Gate{lanOnly, f.Gate}, true, http.StatusFound},
		{"none is open", page + "&postern_code=x", []*Gate{lanOnly}, true, http.StatusForbidden},
		{"another host", "https://unnamed.example.test/?postern_sign_in", []*Gate{f.Gate}, false, http.StatusOK},
		{"the app's parameter", page + "&postern_theme", []*Gate{f.Gate}, false, http.StatusOK},
	} {
		w := httptest.NewRecorder()
		if answered := AnswerOwnParams(w, requestTo("GET "+c.address, "Accept", "text/html"), c.gates); answered != c.answered || w.Code != c.status {
			t.Errorf("%s: got %t and %d", c.name, answered, w.Code)
		}
	}
}

var primaryButton = regexp.MustCompile(`class="button primary" href="([^"]*)"`)

func buttonOf(w *httptest.ResponseRecorder) string {
	return html.UnescapeString(primaryButton.FindStringSubmatch(w.Body.String())[1])
}

func TestARefusedFormOffersSignIn(t *testing.T) {
	s := newGatedSites(t, map[string]Options{appOrigin: {}, apiOrigin: {RequireMFA: true}})
	for _, c := range []struct{ origin, referer, want string }{
		{appOrigin, appOrigin + "/edit?id=7", "/edit?id=7&postern_sign_in"},
		{appOrigin, appOrigin + "/edit?postern_sign_out#x", "/edit?postern_sign_in"},
		{appOrigin, appOrigin + "//other.test/", "//other.test/?postern_sign_in"},
		{appOrigin, appOrigin + ".other.test/edit", "/save?postern_sign_in"},
		{appOrigin, "", "/save?postern_sign_in"},
		{apiOrigin, "", "/save?postern_sign_in=mfa"},
	} {
		w := s.signedOut().send("POST "+c.origin+"/save", "Accept", "text/html", "Referer", c.referer)
		if button := buttonOf(w); button != c.origin+c.want {
			t.Errorf("from %q the button leads to %s", c.referer, button)
		}
	}

	b := s.signedIn()
	b.open(page)
	s.reload(map[string]Options{appOrigin: {RequireMFA: true}})
	if end := b.open(buttonOf(b.send("POST "+appOrigin+"/save", "Accept", "text/html"))).end(); !strings.Contains(end, "mfa=1") {
		t.Errorf("without a second factor the button leads to %s", end)
	}
}
