package signin

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/handlers/web/webtest"
	"github.com/postern-auth/postern/internal/core"
	"github.com/postern-auth/postern/internal/core/coretest"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/signin/session"
	"github.com/postern-auth/postern/internal/store/storetest"
)

func TestSignOutReturnsOnlyToAGatedOrigin(t *testing.T) {
	const app = "https://app.example.test"
	site := webtest.NewSite(t, coretest.New(t, core.Settings{}).Core)
	site.IsGatedOrigin = func(origin string) bool { return origin == app }
	b := webtest.NewBrowser(t, site, Routes(site))
	for asked, want := range map[string]string{
		app:                              app + "/",
		app + "?a=1":                     app + "/?a=1",
		app + "/a%2Fb?c=d+e#f":           app + "/a%2Fb?c=d+e#f",
		app + "//other.test":             app + "//other.test",
		app + "#@other.test":             app + "/#@other.test",
		"HTTPS://App.example.test:443/x": app + "/x",
		"/account":                       "/account",

		"https://other.test/":               "/",
		"http://app.example.test/":          "/",
		"//app.example.test/":               "/",
		app + ":8443/":                      "/",
		app + ".other.test/":                "/",
		app + "@other.test/":                "/",
		app + `\@other.test/`:               "/",
		"https://user@app.example.test/":    "/",
		"javascript://app.example.test/%0a": "/",
		app + "/\r\nSet-Cookie: a=b":        "/",

		app + "/" + strings.Repeat("x", web.MaxReturnLength): "/",
	} {
		form := url.Values{"return": {asked}}
		for _, reply := range []*webtest.Reply{b.Get("/logout?" + form.Encode()), b.Post("/logout", form)} {
			if got := reply.Header().Get("Location"); got != want {
				t.Errorf("%.60q leads to %q, want %q", asked, got, want)
			}
		}
	}
}

func TestSignOutEndsTheSessionThatAGateNames(t *testing.T) {
	model := coretest.New(t, core.Settings{})
	site := webtest.NewSite(t, model.Core)
	account := model.AddAccount(directory.Account{Username: "u1"})
	named := &web.GateSession{AccountID: account.ID, SessionID: model.AddSession(account, session.Authentication{}).ID, Username: "u1"}
	address, err := site.SignOutURL(httptest.NewRequest(http.MethodGet, "/", nil), "/", named)
	storetest.Must(t, err)
	_, signed, _ := strings.Cut(address, web.GateSessionParam+"=")
	expectSessions := func(after string, want int) {
		t.Helper()
		if live, err := site.Sessions.List(site.Store.View(t.Context()), account); err != nil || len(live) != want {
			t.Fatalf("after %s: got %d sessions and %v", after, len(live), err)
		}
	}

	b := webtest.NewBrowser(t, site, Routes(site))
	b.Get(address).Expect(http.StatusOK)
	expectSessions("the link alone", 1)
	b.Post("/logout", url.Values{web.GateSessionParam: {signed + "x"}})
	expectSessions("an altered token", 1)
	b.Post("/logout", url.Values{web.GateSessionParam: {signed}})
	expectSessions("the button", 0)
}
