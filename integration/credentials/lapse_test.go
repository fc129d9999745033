package credentials

import (
	"net/http"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestALeaversTokensLapseAndAMembersComeBack(t *testing.T) {
	t.Parallel()
	s := startSite(t, h.Config{}, "github_org acme")
	token, offline := s.PersonalToken("member"), s.tokens("scope", "openid offline_access")
	s.AddUser(h.User{Username: "script", Groups: []string{"members"}})
	scripts := s.PersonalToken("script")
	h.Equal(t, "doctor warns three months ahead", strings.Contains(s.CLI("doctor"), "lapse"), false)

	s.reconfigure("session_max 90d", "session_max 13d")
	report := s.CLI("doctor")
	for _, text := range []string{"2 tokens will lapse", "member's token", "member's grant to app"} {
		h.Equal(t, "doctor says "+text, strings.Contains(report, text), true)
	}
	s.reconfigure("session_max 13d", "session_max 4s")
	// Use keeps it in the gate's cache, and does not put the lapse off.
	h.Eventually(t, "the token lapses", func() bool { return s.CallApp(token).Status == http.StatusUnauthorized })
	h.Equal(t, "doctor says that they lapsed", strings.Contains(s.CLI("doctor"), "2 tokens lapsed"), true)
	s.CallApp(scripts).Echo()
	h.Equal(t, "a lapsed refresh token works", s.refreshing().passes(offline.RefreshToken), false)

	s.firstProof()
	s.CallApp(token).Echo()
	h.Equal(t, "the refresh token works again", s.refreshing().passes(offline.RefreshToken), true)
}

func TestACopyGainsNothingFromItsOwnersLaterSignIns(t *testing.T) {
	t.Parallel()
	s := startSite(t, h.Config{}, "open")
	s.browser.Open(s.Gated("/")).Echo()
	name := s.GateCookieName()
	copied, gate, tokens := s.browser.Cookie(s.Gated("/"), name), s.withCookie(s.Gated("/"), name), s.tokens()
	signInAgain := func() { s.browser.Press(s.browser.Open(s.Link("member")), "Sign in").Expect(http.StatusOK) }
	signInAgain()
	h.Equal(t, "the copy passes at first", gate.passes(copied), true)

	s.reconfigure("session_max 90d", "session_max 3s")
	h.Eventually(t, "the copy ends", func() bool {
		signInAgain()
		return !gate.passes(copied)
	})
	h.Eventually(t, "the access token ends", func() bool {
		signInAgain()
		return s.CallApp(tokens.AccessToken).Status == http.StatusUnauthorized
	})
	h.Equal(t, "the refresh token works", s.refreshing().passes(tokens.RefreshToken), false)
	s.browser.Open(s.Gated("/")).Echo()
}

func TestAPublicClientInheritsNoConsent(t *testing.T) {
	t.Parallel()
	s := startSite(t, h.Config{}, "open")
	s.tokens()
	silently := func() string {
		return s.browser.Load(s.AuthorizeURL("app", "prompt", "none")).RedirectQuery().Get("error")
	}
	h.Equal(t, "the confidential client's error", silently(), "")
	s.Config.Gate = ""
	s.reconfigure(appClient, "\nclient app {\nredirect_uris "+h.Callback+"\n}")
	h.Equal(t, "the public client's error", silently(), "consent_required")
}
