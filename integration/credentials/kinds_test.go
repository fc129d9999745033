package credentials

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"golang.org/x/oauth2"

	h "github.com/postern-auth/postern/integration/harness"
)

// The kinds of credential.
const (
	sessionCookie  = "session cookie"
	refreshCookie  = "refresh cookie"
	gateCookie     = "gate cookie"
	handoffCode    = "hand-off code"
	code           = "code"
	deviceCode     = "approved device code"
	accessToken    = "access token"
	refreshToken   = "refresh token"
	boundToken     = "DPoP-bound token"
	offlineAccess  = "offline access token"
	offlineRefresh = "offline refresh token"
	nativeToken    = "native client's token"
	serviceToken   = "service's token"
	externalCode   = "external code"
	externalToken  = "external client's token"
	personalToken  = "personal token"
	adminToken     = "admin token"
	solvesToken    = "solves token"
	link           = "sign-in link"
	pendingSignIn  = "sign-in that waits for a second factor"
)

// credential is one that the site gave out, and the places that take it.
type credential struct {
	kind, text string
	places     []place
}

type place struct {
	name   string
	passes func(text string) bool
	// spends marks a place that can be tried only once.
	spends bool
}

// collect gets one credential of each kind.
func (s *site) collect() []credential {
	return slices.Concat(s.browserCredentials(), s.clientCredentials(), s.lastingCredentials())
}

func (s *site) browserCredentials() []credential {
	s.browser.Open(s.Gated("/")).Echo()
	gateCookieName := s.GateCookieName()
	// Another browser's jar keeps the flow's cookie apart from the gate cookie.
	atGate := s.newClient()
	handoff := s.browser.Load(atGate.Load(s.Gated("/")).Location().String()).RedirectQuery().Get("postern_code")
	handOver := place{name: "the gate", spends: true, passes: func(text string) bool {
		atGate.Load(s.Gated("/?postern_code=" + text))
		return succeeded(atGate.Get(s.Gated("/")))
	}}
	renewal := place{name: "the session API", passes: func(text string) bool {
		c := s.newClient()
		c.Do(http.MethodPost, s.Auth("/api/auth/refresh"), nil, "Cookie", "postern_refresh="+text)
		return succeeded(c.Get(s.Auth("/api/auth/sessions")))
	}}
	return []credential{
		{sessionCookie, s.browser.Cookie(s.Auth("/"), "postern_session"), []place{
			s.withCookie(s.Auth("/account"), "postern_session"), s.withBearer(s.Auth("/api/v1/users/me")),
		}},
		{refreshCookie, s.browser.Cookie(s.Auth("/"), "postern_refresh"), []place{
			s.withCookie(s.Auth("/account"), "postern_refresh"), renewal,
		}},
		{gateCookie, s.browser.Cookie(s.Gated("/"), gateCookieName), []place{s.withCookie(s.Gated("/"), gateCookieName)}},
		{handoffCode, handoff, []place{handOver}},
	}
}

func (s *site) clientCredentials() []credential {
	const offline = "openid offline_access"
	gate, userinfo := s.withBearer(s.Gated("/")), s.withBearer(s.Auth("/oauth/userinfo"))
	ordinary, lasting, key := s.tokens(), s.tokens("scope", offline), h.NewProofKey(s.T)
	bound := h.TokensOf(s.redeem(s.Code(s.browser, "app"), key.Header(http.MethodPost, s.Auth("/oauth/token"), "")...))
	withProof := func(target string) place {
		return place{name: target, passes: func(text string) bool {
			return succeeded(s.newClient().Get(target, key.Header(http.MethodGet, target, text)...))
		}}
	}
	device := h.Decode[oauth2.DeviceAuthResponse](s.asApp("/oauth/device_authorization", url.Values{"scope": {"openid"}}).Expect(http.StatusOK))
	s.browser.Press(s.browser.Open(device.VerificationURIComplete), "Allow").Expect(http.StatusOK)
	service := h.TokensOf(s.asApp("/oauth/token", url.Values{"grant_type": {"client_credentials"}}))
	s.secrets.Add("ID token", ordinary.IDToken)
	return []credential{
		{code, s.Code(s.browser, "app"), []place{s.atTokenEndpoint("code", h.ExchangeForm("app", ""))}},
		{deviceCode, device.DeviceCode, []place{s.atTokenEndpoint("device_code", url.Values{"grant_type": {"urn:ietf:params:oauth:grant-type:device_code"}})}},
		{accessToken, ordinary.AccessToken, []place{gate, userinfo, s.introspection()}},
		{refreshToken, ordinary.RefreshToken, []place{s.introspection(), s.refreshing()}},
		{boundToken, bound.AccessToken, []place{withProof(s.Gated("/")), withProof(s.Auth("/oauth/userinfo"))}},
		{offlineAccess, lasting.AccessToken, []place{gate, userinfo, s.introspection()}},
		{offlineRefresh, lasting.RefreshToken, []place{s.introspection(), s.refreshing()}},
		{nativeToken, s.Tokens(s.browser, "desktop").AccessToken, []place{gate, userinfo}},
		{serviceToken, service.AccessToken, []place{gate, s.introspection()}},
	}
}

func (s *site) lastingCredentials() []credential {
	gate, me := s.withBearer(s.Gated("/")), s.withBearer(s.Auth("/api/v1/users/me"))
	approve := func() string {
		page := s.browser.Open(s.Auth("/external-auth/authorize?") + url.Values{"client_id": {"scores"}, "redirect_uri": {h.Callback}}.Encode())
		return s.browser.Press(page, "Authorize").RedirectQuery().Get("code")
	}
	exchange := func(code string) *h.Response {
		return s.newClient().SendJSON(http.MethodPost, s.Auth("/api/v2/external-auth/token"), fmt.Sprintf(`{"clientId":"scores","clientSecret":%q,"code":%q}`, externalSecret, code))
	}
	external := h.Decode[struct{ Data struct{ AccessToken string } }](exchange(approve()).Expect(http.StatusOK)).Data.AccessToken
	// The member's own, since one that another administrator gives needs no role.
	solves := h.Decode[struct{ Token string }](s.browser.SendJSON(http.MethodPost, s.Auth("/api/admin/users/member/tokens"), `{"scopes":["solves"]}`).Expect(http.StatusCreated)).Token
	report := place{name: "the solves route", passes: func(text string) bool {
		return succeeded(s.newClient().SendJSON(http.MethodPost, s.Auth("/api/admin/solves"), `{"username":"chief","challenge_id":1}`, h.Bearer(text)...))
	}}
	return []credential{
		{externalCode, approve(), []place{{name: "the exchange", spends: true, passes: func(text string) bool { return succeeded(exchange(text)) }}}},
		{externalToken, external, []place{gate, me}},
		{personalToken, s.PersonalToken("member"), []place{gate, me}},
		{adminToken, s.PersonalToken("member", "admin"), []place{s.withBearer(s.Auth("/api/admin/users"))}},
		{solvesToken, solves, []place{report}},
	}
}

// firstProofs returns the credentials that start a sign-in. The member must have a second factor.
func (s *site) firstProofs() []credential {
	waiting, prompt := s.firstProof()
	prompt.Expect(http.StatusOK, h.SecondFactorPrompt)
	proofs := []credential{{pendingSignIn, waiting.Cookie(s.Auth("/"), "postern_pending"), []place{s.withCookie(prompt.URL.String(), "postern_pending")}}}
	if s.admitted { // such an account gets no links
		return proofs
	}
	open := place{name: "its page", passes: func(text string) bool { return succeeded(s.newClient().Load(text)) }}
	return append(proofs, credential{link, s.Link("member"), []place{open}})
}

// succeeded ends the test at a server error, which is no verdict.
func succeeded(r *h.Response) bool {
	if r.Status >= http.StatusInternalServerError {
		r.Expect(http.StatusUnauthorized)
	}
	return r.Status < http.StatusMultipleChoices
}

func (s *site) withBearer(target string) place {
	return place{name: target, passes: func(text string) bool { return succeeded(s.newClient().Get(target, h.Bearer(text)...)) }}
}

func (s *site) withCookie(target, name string) place {
	return place{name: target, passes: func(text string) bool {
		return succeeded(s.newClient().Get(target, "Cookie", name+"="+text))
	}}
}

func (s *site) atTokenEndpoint(field string, form url.Values) place {
	return place{name: "the token endpoint", spends: true, passes: func(text string) bool {
		return succeeded(s.asApp("/oauth/token", h.With(form, field, text)))
	}}
}

func (s *site) refreshing() place {
	return s.atTokenEndpoint("refresh_token", url.Values{"grant_type": {"refresh_token"}})
}

func (s *site) introspection() place {
	return place{name: "introspection", passes: func(text string) bool {
		reply := s.asApp("/oauth/introspect", url.Values{"token": {text}})
		return succeeded(reply) && h.Decode[struct{ Active bool }](reply).Active
	}}
}
