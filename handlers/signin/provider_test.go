package signin_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/handlers/web/webtest"
	"github.com/postern-auth/postern/internal/directory"
)

func TestWhereAProvidersSignInLeads(t *testing.T) {
	for _, c := range []struct {
		name, provider, start, callback, location, signedInAs string
	}{
		{"back to the page", "open", "return=/deep%3Fa%3D1", "code=u1", "/deep?a=1", "u1"},
		{"never to another site", "open", "return=//evil.test", "code=u1", "/", "u1"},
		{"to the second factor", "open", "mfa=1", "code=u1", "/login/second-factor?mfa=1", ""},
		{"sign-up is closed", "closed", "return=/deep", "code=u1", "/login?error=signup_closed&return=%2Fdeep", ""},
		{"another organization", "open", "org=club", "code=u1", "/login?error=other_organization&org=club", ""},
		{"the provider refuses", "open", "", "error=access_denied&code=u1", "/login?error=access_denied", ""},
		{"the provider is down", "open", "", "", "/login?error=provider_unreachable", ""},
		{
			"on to a client's request", "open", "client_id=app&code_challenge=x&prompt=login", "code=u1",
			"/oauth/authorize?client_id=app&code_challenge=x&code_challenge_method=S256&response_type=code", "u1",
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			b := newPortal(t).browser()
			if got := b.comeBack(c.provider, b.leave(c.provider, c.start), c.callback).ExpectRedirect("/").String(); got != c.location {
				t.Errorf("got %s, want %s", got, c.location)
			}
			b.expectSignedInAs(c.signedInAs)
		})
	}
}

func TestASignInThatCanLeadNowhereDoesNotStart(t *testing.T) {
	b := newPortal(t).browser()
	for target, status := range map[string]int{
		"/oauth/social/missing":              http.StatusNotFound,
		"/saml/open/login":                   http.StatusNotFound,
		"/api/auth/github/start":             http.StatusNotFound,
		"/oauth/social/open?client_id=other": http.StatusBadRequest,
		"/oauth/social/open?client_id=app&redirect_uri=https://evil.test/":                   http.StatusBadRequest,
		"/oauth/social/open?client_id=app&state=" + strings.Repeat("x", web.MaxReturnLength): http.StatusBadRequest,
	} {
		if got := b.Get(target).Code; got != status {
			t.Errorf("%.80s: got %d, want %d", target, got, status)
		}
	}
}

func TestAScriptCanFinishOnlyTheSignInInItsCookies(t *testing.T) {
	fetch := func(b browser, name, state string) *webtest.Reply {
		return b.Do(httptest.NewRequest(http.MethodGet, "/oauth/social/"+name+"/callback?code=u1&state="+state, nil))
	}
	for _, c := range []struct {
		name, code string
		callback   func(p *portal, b browser, state string) *webtest.Reply
	}{
		{"another state", "oauth_state_mismatch", func(_ *portal, b browser, _ string) *webtest.Reply { return fetch(b, "open", "other") }},
		{"another client", "oauth_state_mismatch", func(p *portal, _ browser, state string) *webtest.Reply {
			return fetch(p.browser(), "open", state)
		}},
		{"another provider", "oauth_session_invalid", func(_ *portal, b browser, state string) *webtest.Reply {
			return fetch(b, "closed", state)
		}},
		{"a second time", "oauth_state_mismatch", func(_ *portal, b browser, state string) *webtest.Reply {
			b.comeBack("open", state, "error=access_denied")
			return fetch(b, "open", state)
		}},
		{"too late", "oauth_session_invalid", func(p *portal, b browser, state string) *webtest.Reply {
			p.Clock.Advance(time.Hour)
			return fetch(b, "open", state)
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			p := newPortal(t)
			b := p.browser()
			expectText(t, c.callback(p, b, b.leave("open", "")).Expect(http.StatusUnauthorized), c.code)
			b.expectSignedInAs("")
		})
	}
}

func TestAnAccountIsClaimedOrDeclined(t *testing.T) {
	for _, c := range []struct{ provider, step, location, signedInAs string }{
		{"closed", "confirm", "/deep", "old"},
		{"open", "decline", "/deep", "u1"},
		{"closed", "decline", "error=signup_closed", ""},
	} {
		t.Run(c.step+" at "+c.provider, func(t *testing.T) {
			p := newPortal(t)
			old := p.AddAccount(directory.Account{Username: "old", Email: "u1@example.test", EmailVerified: true})
			b := p.browser()
			page := b.signIn(c.provider, "u1", "return=/deep").ExpectRedirect("/account-claim?candidates=" + old.ID).String()
			b.expectSignedInAs("")
			b.Post(page, url.Values{"step": {c.step}, "account": {old.ID}}).ExpectRedirect(c.location)
			b.expectSignedInAs(c.signedInAs)
			if c.signedInAs != "" {
				b.Get(page).ExpectRedirect("/login?return=%2Fdeep")
			}
		})
	}
}

func TestLinkingAProviderNeedsTheSessionThatBegan(t *testing.T) {
	p := newPortal(t)
	b := p.browser()
	b.FollowLink(p.AddAccount(directory.Account{Username: "owner"}))
	beginLinking := func() string {
		return b.Post("/account/link/closed", nil).ExpectRedirect("https://corp.test/").Query().Get("state")
	}

	state := beginLinking()
	b.FollowLink(p.AddAccount(directory.Account{Username: "next"}))
	b.comeBack("closed", state, "code=u1").ExpectRedirect("/account?error=session_changed")

	b.comeBack("closed", beginLinking(), "code=u1").ExpectRedirect("/account?notice=linked")
	elsewhere := p.browser()
	elsewhere.signIn("closed", "u1", "")
	elsewhere.expectSignedInAs("next")
}
