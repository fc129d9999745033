package gate

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/oauth/grant"
)

const (
	apiOrigin   = "https://api.example.test"
	filesOrigin = "https://files.example.test"
)

var usedByApp = []string{appOrigin}

func TestSigningInAtAPageSignsInAtItsApps(t *testing.T) {
	for _, c := range []struct {
		name            string
		app, api, files Options
		atAPI, atFiles  int
	}{
		{name: "one of two", api: Options{UsedBy: usedByApp}, atAPI: 200, atFiles: 401},
		{name: "two", api: Options{UsedBy: usedByApp}, files: Options{UsedBy: usedByApp}, atAPI: 200, atFiles: 200},
		{name: "the other way round", app: Options{UsedBy: []string{apiOrigin}}, atAPI: 401, atFiles: 401},
		{
			name:  "a cycle",
			app:   Options{UsedBy: []string{filesOrigin, appOrigin}},
			api:   Options{UsedBy: usedByApp},
			files: Options{UsedBy: []string{apiOrigin}},
			atAPI: 200, atFiles: 200,
		},
		{
			name:  "rules that the person fails",
			api:   Options{UsedBy: usedByApp, RequireMFA: true},
			files: Options{UsedBy: usedByApp, Allow: allow.Rules{Roles: []string{"staff"}}},
			atAPI: 403, atFiles: 403,
		},
		{
			name:  "networks",
			api:   Options{UsedBy: usedByApp, RequireNetworks: []string{"10.0.0.0/8"}},
			files: Options{UsedBy: usedByApp, RequireNetworks: []string{"192.0.2.0/24"}},
			atAPI: 403, atFiles: 200,
		},
	} {
		b := newGatedSites(t, map[string]Options{appOrigin: c.app, apiOrigin: c.api, filesOrigin: c.files}).signedIn()
		taken := b.open(page)
		if taken.end() != page || taken.Code != http.StatusOK || b.step(page) != "" {
			t.Errorf("%s: got %d at %s", c.name, taken.Code, taken.end())
		}
		if api, files := b.fetch(apiOrigin), b.fetch(filesOrigin); api != c.atAPI || files != c.atFiles {
			t.Errorf("%s: the apps answer %d and %d", c.name, api, files)
		}
		visitedAPI := slices.ContainsFunc(taken.addresses, func(address string) bool { return strings.HasPrefix(address, apiOrigin) })
		if c.api.RequireNetworks != nil && visitedAPI {
			t.Errorf("%s: went to an app of another network", c.name)
		}
	}
}

func TestAPageCanUseManyApps(t *testing.T) {
	options := map[string]Options{appOrigin: {}}
	for i := range 3 * visitsPerPause {
		options[fmt.Sprintf("https://api%d.example.test", i)] = Options{UsedBy: usedByApp}
	}
	b := newGatedSites(t, options).signedIn()
	b.userAgent = "Mozilla/5.0"
	taken := b.open(page)
	for range 3 {
		taken = b.open(buttonOf(taken.ResponseRecorder))
	}
	if taken.end() != page {
		t.Errorf("ended at %s", taken.end())
	}
	for origin := range options {
		if status := b.fetch(origin); status != http.StatusOK {
			t.Errorf("%s answers %d", origin, status)
		}
	}
}

func TestAnAppsCookieComesLater(t *testing.T) {
	s := newGatedSites(t, map[string]Options{appOrigin: {}, apiOrigin: {}})
	b := s.signedIn()
	b.open(page)
	s.reload(map[string]Options{appOrigin: {}, apiOrigin: {UsedBy: usedByApp}})
	token, _ := s.token(grant.PersonalToken{})
	s.expectAnswer("a script", b.send("GET "+page), http.StatusOK, "")
	s.expectAnswer("a token", b.send("GET "+page, "Accept", "text/html", "Authorization", token), http.StatusOK, "")
	expectAPI := func(name, from string) {
		t.Helper()
		b.expectToReach(name, from, page)
		if status := b.fetch(apiOrigin); status != http.StatusOK {
			t.Errorf("%s: the app answers %d", name, status)
		}
	}
	expectAPI("the option is new", page)
	b.deleteCookie(apiOrigin, "gate")
	expectAPI("the cookie is gone", page+"&postern_sign_in")

	s.reload(map[string]Options{appOrigin: {}, apiOrigin: {UsedBy: usedByApp, Allow: allow.Rules{Users: []string{"u2"}}}})
	s.account = s.model.AddAccount(directory.Account{Username: "u2"})
	b.portal = s.signedInBrowser()
	expectAPI("another account", page+"&postern_sign_in")

	s.reload(map[string]Options{appOrigin: {}})
	s.expectAnswer("the option is gone", b.load(page), http.StatusOK, "")
}

func TestAVisitThatFailsLeadsOn(t *testing.T) {
	s := newGatedSites(t, map[string]Options{appOrigin: {}, apiOrigin: {UsedBy: usedByApp}, filesOrigin: {}})
	owner, stranger := s.signedIn(), s.signedOut()
	visit := visitURL(apiOrigin, page)
	for name, address := range map[string]func() string{
		"a visit":                 func() string { return visit },
		"someone else's code":     func() string { return owner.step(owner.step(visit)) },
		"an app that is not used": func() string { return visitURL(filesOrigin, page) },
	} {
		taken := stranger.open(address())
		if !slices.Contains(taken.addresses, page) || stranger.fetch(apiOrigin) != http.StatusUnauthorized {
			t.Errorf("%s: the stranger went to %.80q", name, taken.addresses)
		}
	}
	for _, elsewhere := range []string{"https://other.test/", "/page", "", appOrigin + "@other.test/"} {
		s.expectAnswer(elsewhere, owner.load(visitURL(apiOrigin, elsewhere)), http.StatusBadRequest, "not behind a gate")
	}

	b := s.signedIn()
	b.step(b.step(b.step(page))) // the app cannot be reached
	s.expectAnswer("the page, opened again", b.load(page), http.StatusOK, "")
}

func TestWhatAPageThatUsesAnAppMayDo(t *testing.T) {
	f := newFixture(t, 0, Options{UsedBy: []string{filesOrigin}})
	for from, isUser := range map[string]bool{filesOrigin: true, apiOrigin: false, filesOrigin + ".other.test": false, "null": false} {
		socket := f.status("Cookie", f.cookie(), "Upgrade", "websocket", "Origin", from)
		if (socket == http.StatusOK) != isUser {
			t.Errorf("a WebSocket from %s gets %d", from, socket)
		}
		refusal := send(f.Gate, newRequest("Origin", from)).Header()
		readable := refusal.Get("Access-Control-Allow-Origin") == from && refusal.Get("Access-Control-Allow-Credentials") == "true"
		if readable != isUser {
			t.Errorf("the refusal to %s has %v", from, refusal)
		}
	}
	f.expect(http.StatusUnauthorized, "Upgrade", "websocket", "Origin", filesOrigin)
}

func TestWhichOfAnAppsOriginsAPageCalls(t *testing.T) {
	for _, c := range []struct{ page, origins, want string }{
		{appOrigin, apiOrigin + " " + filesOrigin, apiOrigin + " " + filesOrigin},
		{appOrigin, "https://api.lan " + apiOrigin + " http://api.example.test", apiOrigin},
		{appOrigin, apiOrigin + ":8443 " + apiOrigin, apiOrigin},
		{appOrigin + ":8443", apiOrigin + ":8443 " + apiOrigin, apiOrigin + ":8443"},
		{appOrigin, appOrigin + ":8443 " + appOrigin + " " + apiOrigin, apiOrigin},
		{"http://localhost:3000", "http://localhost:3000 http://localhost:4000", "http://localhost:4000"},
		{"http://app.localhost", "http://api.localhost", "http://api.localhost"},
	} {
		s := newGatedSites(t, map[string]Options{"*": {UsedBy: []string{c.page}, Origins: strings.Fields(c.origins)}})
		var got []string
		for _, app := range s.byOrigin["*"].cache.usedApps.of(c.page) {
			got = append(got, app.origin)
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s, of %s, calls %s", c.page, c.origins, got)
		}
	}
}

func TestAPageThatUsesAnAppCostsNoAllocationMore(t *testing.T) {
	s := newGatedSites(t, map[string]Options{appOrigin: {}, apiOrigin: {UsedBy: usedByApp}})
	s.Gate = s.byOrigin[appOrigin]
	again := s.repeat("Cookie", s.cookie()+s.cache.usedApps.of(appOrigin)[0].mark, false)
	again()
	if allocations := testing.AllocsPerRun(200, again); allocations > 1 {
		t.Errorf("%v allocations", allocations)
	}
}
