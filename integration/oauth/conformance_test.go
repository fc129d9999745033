package oauth

import (
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"golang.org/x/text/language"

	h "github.com/postern-auth/postern/integration/harness"
)

// The Basic OP plan's client has a secret, sends it by Basic, and uses no PKCE.
func (s site) askAsWeb(c *h.Client, changes ...string) *h.Response {
	s.t.Helper()
	return s.ask(c, "web", append([]string{"code_challenge", "", "code_challenge_method", "", "scope", "openid", "nonce", "n-1"}, changes...)...)
}

func (s site) exchangeAsWeb(code string) *h.Response {
	s.t.Helper()
	return s.post("/oauth/token", basic("web", secret), "grant_type", "authorization_code", "code", code, "redirect_uri", h.Callback)
}

func (s site) redeemAsWeb(response *h.Response) h.Tokens {
	s.t.Helper()
	return h.TokensOf(s.exchangeAsWeb(s.answer(response).Get("code")))
}

// The cases are named after the modules of the OpenID Foundation's Basic OP plan.
func TestBasicOP(t *testing.T) {
	t.Parallel()
	s := start(t, h.FileStore)

	for name, changes := range map[string][]string{
		"server":            nil,
		"idtoken-signature": nil,
		"scope-address":     {"scope", "openid address"},
		"scope-phone":       {"scope", "openid phone"},
		"scope-all":         {"scope", "openid profile email address phone"},
		"display-page":      {"display", "page"},
		"display-popup":     {"display", "popup"},
		"login-hint":        {"login_hint", "someone@example.test"},
		"ui-locales":        {"ui_locales", "se"},
		"claims-locales":    {"claims_locales", "se"},
		"claims-essential":  {"claims", `{"userinfo":{"name":{"essential":true}}}`},
		"ensure-request-with-unknown-parameter-succeeds": {"extra", "foobar"},
	} {
		s.run(name, func(s site) {
			p := s.person()
			tokens := s.redeemAsWeb(s.askAsWeb(p.Client, changes...))
			s.wantFields(s.idClaims(tokens), object{"iss": s.Auth(""), "sub": p.ID, "aud": "web", "nonce": "n-1"})
			s.wantFields(h.Decode[object](s.userinfo(tokens.AccessToken).Expect(200)), object{"sub": p.ID})
		})
	}
	s.run("response-type-missing", func(s site) {
		s.wantError(s.askAsWeb(s.person().Client, "response_type", ""), "invalid_request")
	})
	s.run("userinfo-get, userinfo-post-header, userinfo-post-body", func(s site) {
		p := s.person()
		token := s.redeemAsWeb(s.askAsWeb(p.Client)).AccessToken
		s.userinfo(token).Expect(200, p.ID)
		s.post("/oauth/userinfo", h.Bearer(token)).Expect(200, p.ID)
		s.post("/oauth/userinfo", nil, "access_token", token).Expect(200, p.ID)
		s.post("/oauth/userinfo", h.Bearer(token), "access_token", token).Expect(400, "invalid_request")
	})
	s.run("ensure-request-without-nonce-succeeds-for-code-flow", func(s site) {
		s.wantFields(s.idClaims(s.redeemAsWeb(s.askAsWeb(s.person().Client, "nonce", ""))), object{"nonce": nil})
	})
	s.run("scope-profile, scope-email", func(s site) {
		p := s.person()
		info := func(scope string) object {
			return h.Decode[object](s.userinfo(s.redeemAsWeb(s.askAsWeb(p.Client, "scope", scope)).AccessToken))
		}
		s.wantFields(info("openid profile"), object{"name": p.Name, "preferred_username": p.Username, "email": nil})
		s.wantFields(info("openid email"), object{"email": p.Email, "email_verified": true, "name": nil, "username": nil})
	})
	s.run("alternate-happy-flow", func(s site) {
		p := s.person()
		query := "state=the-state&scope=email%20openid&response_type=code&redirect_uri=" + url.QueryEscape(h.Callback) + "&client_id=web"
		s.wantFields(s.idClaims(s.redeemAsWeb(p.Load(s.Auth("/oauth/authorize?"+query)))), object{"email": p.Email})
	})
	for name, changes := range map[string][]string{"prompt-login": {"prompt", "login"}, "max-age-1": {"max_age", "1"}} {
		s.run(name, func(s site) {
			p := s.person()
			first := s.idClaims(s.redeemAsWeb(s.askAsWeb(p.Client)))
			time.Sleep(time.Second)
			login := s.wantLogin(s.askAsWeb(p.Client, changes...))
			second := s.idClaims(s.redeemAsWeb(s.signIn(p.Client, p.Username, login)))
			h.Equal(s.t, "auth_time has moved on", second["auth_time"].(float64) > first["auth_time"].(float64), true)
		})
	}
	s.run("prompt-none-not-logged-in", func(s site) {
		s.wantError(s.askAsWeb(h.NewClient(s.t), "prompt", "none"), "login_required")
	})
	s.run("prompt-none-logged-in, max-age-10000, id-token-hint", func(s site) {
		p := s.person()
		tokens := s.redeemAsWeb(s.askAsWeb(p.Client))
		want := object{"sub": p.ID, "auth_time": s.idClaims(tokens)["auth_time"].(float64)}
		time.Sleep(time.Second)
		for _, changes := range [][]string{{"prompt", "none"}, {"max_age", "10000"}, {"prompt", "none", "id_token_hint", tokens.IDToken}} {
			s.wantFields(s.idClaims(s.redeemAsWeb(s.askAsWeb(p.Client, changes...))), want)
		}
	})
	s.run("ensure-request-with-acr-values-succeeds", func(s site) {
		s.wantFields(s.idClaims(s.redeemAsWeb(s.askAsWeb(s.person().Client, "acr_values", "1 2"))), object{"acr": "1"})
	})
	s.run("codereuse", func(s site) {
		code := s.answer(s.askAsWeb(s.person().Client)).Get("code")
		tokens := h.TokensOf(s.exchangeAsWeb(code))
		s.exchangeAsWeb(code).Expect(400, "invalid_grant")
		s.userinfo(tokens.AccessToken).Expect(401)
	})
	s.run("ensure-registered-redirect-uri", func(s site) {
		s.askAsWeb(s.person().Client, "redirect_uri", h.Callback+"/other").Expect(400, "<html", "redirect_uri")
	})
	s.run("ensure-post-request-succeeds", func(s site) {
		p := s.person()
		request, err := url.Parse(s.AuthorizeURL("spa"))
		h.Must(s.t, err)
		s.wantFields(s.idClaims(s.redeem("spa", p.PostForm(s.Auth(request.Path), request.Query()).Expect(303))), object{"sub": p.ID})
	})
	s.run("server-client-secret-post, ensure-request-with-valid-pkce-succeeds", func(s site) {
		s.Exchange("web", s.Code(s.person().Client, "web"), "client_secret", secret).Expect(200, "id_token")
	})
	s.run("request objects are rejected as unsupported", func(s site) {
		const unsigned = "eyJhbGciOiJub25lIn0.eyJzY29wZSI6Im9wZW5pZCJ9."
		p := s.person()
		s.wantError(s.askAsWeb(p.Client, "request", unsigned), "request_not_supported")
		s.wantError(s.askAsWeb(p.Client, "request_uri", "https://client.localhost/request"), "request_uri_not_supported")
		s.askAsWeb(p.Client, "request", unsigned, "redirect_uri", h.Callback+"/other").Expect(400, "<html")
	})
	s.run("refresh-token", func(s site) {
		tokens := s.redeemAsWeb(s.askAsWeb(s.person().Client))
		s.Refresh("spa", tokens.RefreshToken).Expect(400, "invalid_grant")
		s.Refresh("web", tokens.RefreshToken).Expect(401, "invalid_client")
		renewed := h.TokensOf(s.post("/oauth/token", basic("web", secret), "grant_type", "refresh_token", "refresh_token", tokens.RefreshToken))
		first := s.idClaims(tokens)
		s.wantFields(s.idClaims(renewed), object{"sub": first["sub"], "aud": "web", "auth_time": first["auth_time"], "nonce": nil})
	})
}

func TestConfigOP(t *testing.T) {
	t.Parallel()
	const issuer = "https://auth.example.test/"
	s := site{t: t, Server: h.Start(t, h.Config{Issuer: issuer, Postern: h.PublicClient("spa")})}
	response := h.NewClient(t).Get(s.Auth("/.well-known/openid-configuration")).Expect(200)
	h.Equal(t, "content type", response.Header.Get("Content-Type"), "application/json")
	h.Equal(t, "RFC 8414 metadata", h.NewClient(t).Get(s.Auth("/.well-known/oauth-authorization-server")).Body, response.Body)

	metadata := h.Decode[object](response)
	s.wantFields(metadata, object{
		"issuer": issuer, "response_types_supported": []string{"code"}, "subject_types_supported": []string{"public"},
		"id_token_signing_alg_values_supported": []string{"RS256"}, "code_challenge_methods_supported": []string{"S256"},
		"grant_types_supported":           []string{"authorization_code", "client_credentials", "refresh_token", deviceGrant},
		"request_uri_parameter_supported": false, "authorization_response_iss_parameter_supported": true,
		"registration_endpoint": nil, "client_id_metadata_document_supported": nil,
	})
	for _, name := range []string{"authorization", "token", "userinfo", "revocation", "introspection", "end_session", "device_authorization"} {
		path, ours := strings.CutPrefix(metadata[name+"_endpoint"].(string), issuer+"oauth/")
		h.Equal(t, name+" is under the issuer", ours, true)
		h.Equal(t, name+" is served", h.NewClient(t).Do("PUT", s.Auth("/oauth/"+path), nil).Status, 405)
	}
	h.Equal(t, "openid is a scope", slices.Contains(metadata["scopes_supported"].([]any), "openid"), true)
	h.Equal(t, "sub is a claim", slices.Contains(metadata["claims_supported"].([]any), "sub"), true)
	for _, locale := range metadata["ui_locales_supported"].([]any) {
		h.Equal[any](t, "locale", language.Make(locale.(string)).String(), locale)
	}

	h.Equal[any](t, "jwks_uri", metadata["jwks_uri"], issuer+".well-known/jwks.json")
	keys := h.Decode[jose.JSONWebKeySet](h.NewClient(t).Get(s.Auth("/.well-known/jwks.json")).Expect(200)).Keys
	h.Equal(t, "there are keys", len(keys) > 0, true)
	for _, key := range keys {
		h.Equal(t, "a valid public key with an id", key.Valid() && key.IsPublic() && key.KeyID != "" && key.Use == "sig", true)
	}
}

func TestIssuerKeepsItsFinalSlash(t *testing.T) {
	t.Parallel()
	s := site{t: t, Server: h.Start(t, h.Config{Issuer: "http://auth.localhost:%PORT%/", Postern: h.PublicClient("spa")})}
	issuer, p := s.Auth("/"), s.person()
	s.wantFields(h.Decode[object](p.Get(s.Auth("/.well-known/openid-configuration"))), object{"issuer": issuer, "token_endpoint": s.Auth("/oauth/token")})
	h.Equal(t, "iss of an error", s.ask(p.Client, "spa", "scope", "other").RedirectQuery().Get("iss"), issuer)
	answer := s.ask(p.Client, "spa").RedirectQuery()
	h.Equal(t, "iss of a code", answer.Get("iss"), issuer)
	tokens := h.TokensOf(s.Exchange("spa", answer.Get("code")))
	s.wantFields(s.idClaims(tokens), object{"iss": issuer})
	s.wantFields(s.claims("at+jwt", tokens.AccessToken), object{"iss": issuer})
}
