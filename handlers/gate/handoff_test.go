package gate

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/handlers/web/webtest"
	"github.com/postern-auth/postern/internal/signin/session"
	"github.com/postern-auth/postern/internal/store/storetest"
)

const page = appOrigin + "/page?a=1"

func (f *fixture) signedInBrowser() *webtest.Browser {
	person, err := f.site.Directory.Describe(f.t.Context(), f.account)
	storetest.Must(f.t, err)
	sessionJWT, _, err := f.site.Sessions.Tokens(f.model.Keys(), person, f.model.AddSession(f.account, session.Authentication{}))
	storetest.Must(f.t, err)
	signIn := web.Route{Method: http.MethodGet, Path: "/sign-in", Errors: f.site.ErrorPage}
	signIn.Serve = func(w http.ResponseWriter, _ *http.Request) error {
		f.site.Cookies().Set(w, web.CookieSession, sessionJWT, session.TokenLifetime)
		return nil
	}
	browser := webtest.NewBrowser(f.t, f.site, append(PortalRoutes(f.site), signIn))
	browser.Get(f.site.URL(signIn.Path)).Expect(http.StatusOK)
	return browser
}

func (f *fixture) loadPage(url, cookie string) *httptest.ResponseRecorder {
	return send(f.Gate, requestTo("GET "+url, "Accept", "text/html", "Cookie", cookie))
}

// cookieSet returns the name and value of a cookie that a response sets, or nothing.
func cookieSet(w *httptest.ResponseRecorder, name string) string {
	for _, line := range w.Header()["Set-Cookie"] {
		if pair, _, _ := strings.Cut(line, ";"); strings.HasPrefix(pair, "__Host-postern_"+name+"=") {
			return pair
		}
	}
	return ""
}

// fetchCode returns the page's address with a code, and the browser's flow cookie.
func (f *fixture) fetchCode(browser *webtest.Browser) (url, flow string) {
	started := f.loadPage(page, "")
	return browser.Get(started.Header().Get("Location")).ExpectRedirect(page + "&postern_code=").String(), cookieSet(started, web.CookieFlow)
}

func TestHandoff(t *testing.T) {
	f := newFixture(t, 0, Options{Origins: []string{otherOrigin}})
	url, flow := f.fetchCode(f.signedInBrowser())
	finished := f.loadPage(url, flow)
	if location := finished.Header().Get("Location"); location != page {
		t.Errorf("returned to %q", location)
	}
	f.expect(http.StatusOK, "Cookie", cookieSet(finished, web.CookieGate))

	for _, c := range []struct {
		name   string
		redeem func(url, flow string) *httptest.ResponseRecorder
		status int
		logged string
	}{
		{"twice", func(url, flow string) *httptest.ResponseRecorder {
			f.loadPage(url, flow)
			return f.loadPage(url, flow)
		}, 302, "invalid_code"},
		{"in another browser", func(url, _ string) *httptest.ResponseRecorder { return f.loadPage(url, flow) }, 302, "invalid_code"},
		{"without cookies", func(url, _ string) *httptest.ResponseRecorder { return f.loadPage(url, "") }, 302, "invalid_code"},
		{"at another origin", func(url, flow string) *httptest.ResponseRecorder {
			return f.loadPage(strings.Replace(url, appOrigin, otherOrigin, 1), flow)
		}, 302, "invalid_code"},
		{"late", func(url, flow string) *httptest.ResponseRecorder {
			f.model.Clock.Advance(session.HandoffLifetime + time.Second)
			return f.loadPage(url, flow)
		}, 302, "invalid_code"},
		{"in an outage", func(url, flow string) *httptest.ResponseRecorder {
			f.backend.down.Store(true)
			return f.loadPage(url, flow)
		}, 503, "redeeming the hand-off code"},
	} {
		w := c.redeem(f.fetchCode(f.signedInBrowser()))
		f.expectAnswer(c.name, w, c.status, c.logged)
		if cookieSet(w, web.CookieGate) != "" {
			t.Errorf("%s: got a gate cookie", c.name)
		}
	}
}

func TestTheIssuerGivesNoCodeTooEarly(t *testing.T) {
	f := newFixture(t, 0, Options{RequireMFA: true})
	target := f.loadPage(page, "").Header().Get("Location")
	webtest.NewBrowser(t, f.site, PortalRoutes(f.site)).Get(target).ExpectRedirect("/login?")

	browser := f.signedInBrowser()
	browser.Get(target).ExpectRedirect("mfa=1")
	browser.Get(target + "&switch=1").ExpectRedirect("prompt=login")
	withoutURI, _, _ := strings.Cut(target, "&uri=")
	for _, altered := range []string{withoutURI + "&uri=Lw", withoutURI + "&uri=!", strings.Replace(target, "request=", "request=x", 1)} {
		browser.Get(altered).Expect(http.StatusBadRequest)
	}
}
