package oauth

import (
	"net/http"
	"strings"
	"sync"
	"testing"

	"golang.org/x/oauth2"

	h "github.com/postern-auth/postern/integration/harness"
)

// The cases are what RFC 9700 demands of an authorization server.
func TestSecurityBestCurrentPractice(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		s := start(t, store)

		s.run("redirect URIs match exactly, but for a loopback port", func(s site) {
			p := s.person()
			for _, uri := range []string{
				"", h.Callback + "/", h.Callback + "?a=b", h.Callback + "#a", strings.ToUpper(h.Callback), "http://client.localhost/callback",
				"https://client.localhost:444/callback", "https://client.localhost.bad.test/callback", "https://client.localhost@bad.test/callback",
				"http://127.0.0.1:8000/other", "http://127.0.0.1.bad.test/loopback", "http://localhost:8000/loopback",
			} {
				s.ask(p.Client, "spa", "redirect_uri", uri).Expect(400, "redirect_uri")
			}
			const loopback = "http://127.0.0.1:49152/loopback"
			code := s.ask(p.Client, "spa", "redirect_uri", loopback).RedirectQuery().Get("code")
			s.Exchange("spa", code, "redirect_uri", loopback).Expect(200)
			s.Exchange("spa", s.Code(p.Client, "spa"), "redirect_uri", loopback).Expect(400, "invalid_grant")
		})
		s.run("plain http is for loopback alone", func(s site) {
			s.Admin(http.MethodPost, "/clients", object{"id": "plain", "redirect_uris": []string{"http://app.example.test/cb"}}).Expect(400, "https")
		})
		s.run("there is no open redirector", func(s site) {
			stranger := h.NewClient(s.t)
			s.ask(stranger, "nobody").Expect(400, "client_id")
			s.ask(stranger, "").Expect(400, "client_id")
			s.ask(stranger, "spa", "redirect_uri", "https://bad.test/", "response_type", "token").Expect(400)
			stranger.Load(s.AuthorizeURL("spa") + "&redirect_uri=https://bad.test/").Expect(400)
			stranger.Get(s.AuthorizeURL("nobody")).Expect(400, `"error":"invalid_client"`)

			unverified := s.register(object{"token_endpoint_auth_method": "none"}).ID
			for _, changes := range [][]string{{"resource", "https://other.test"}, {"response_type", "token"}, {"prompt", "none", "resource", s.Expand(notesAPI)}} {
				h.Equal(s.t, "a redirect to an address that a stranger chose", s.ask(stranger, unverified, changes...).Location(), nil)
			}
		})
		s.run("public clients use PKCE with S256", func(s site) {
			p := s.person()
			refusal := s.ask(p.Client, "spa", "code_challenge", "", "code_challenge_method", "")
			s.wantError(refusal, "invalid_request")
			h.Equal(s.t, "the error names the option", strings.Contains(s.answer(refusal).Get("error_description"), "pkce optional"), true)
			s.wantError(s.ask(p.Client, "spa", "code_challenge_method", "plain"), "invalid_request")
			s.wantError(s.ask(p.Client, "spa", "code_challenge_method", ""), "invalid_request")
			s.wantError(s.ask(p.Client, "spa", "code_challenge", "short"), "invalid_request")
			s.wantError(s.ask(p.Client, "web", "code_challenge", ""), "invalid_request")
		})
		s.run("PKCE cannot be dropped from either half", func(s site) {
			p := s.person()
			s.Exchange("web", s.answer(s.askAsWeb(p.Client)).Get("code"), "client_secret", secret).Expect(400, "invalid_grant")
			s.exchangeAsWeb(s.Code(p.Client, "web")).Expect(400, "invalid_grant")
			s.Exchange("spa", s.Code(p.Client, "spa"), "code_verifier", "").Expect(400, "invalid_request")
			weak := s.Code(p.Client, "spa", "code_challenge", oauth2.S256ChallengeFromVerifier("weak"))
			s.Exchange("spa", weak, "code_verifier", "weak").Expect(400, "invalid_grant")

			code := s.Code(p.Client, "spa")
			s.Exchange("spa", code, "code_verifier", oauth2.GenerateVerifier()).Expect(400, "invalid_grant")
			s.Exchange("spa", code).Expect(400, "invalid_grant")
		})
		s.run("a code works once, for its own client", func(s site) {
			p := s.person()
			code := s.Code(p.Client, "spa")
			tokens := h.TokensOf(s.Exchange("spa", code))
			s.CallApp(tokens.AccessToken).Expect(200)
			s.Exchange("spa", code).Expect(400, "invalid_grant")
			s.CallApp(tokens.AccessToken).Expect(401)
			s.Refresh("spa", tokens.RefreshToken).Expect(400, "invalid_grant")
			s.Exchange("asking", s.Code(p.Client, "spa")).Expect(400, "invalid_grant")

			code = s.Code(p.Client, "web")
			s.Exchange("web", code, "client_secret", "wrong").Expect(401, "invalid_client")
			s.Exchange("web", code, "client_secret", secret).Expect(200)
		})
		s.run("of racing refreshes one wins, and keeps its tokens", func(s site) {
			tokens := s.Tokens(s.person().Client, "spa")
			form := []byte("grant_type=refresh_token&client_id=spa&refresh_token=" + tokens.RefreshToken)
			responses := make([]*h.Response, 8)
			failures := make([]error, len(responses))
			var racers sync.WaitGroup
			for i := range responses {
				racers.Go(func() {
					responses[i], failures[i] = h.NewClient(s.t).Try(http.MethodPost, s.Auth("/oauth/token"), form, "Content-Type", "application/x-www-form-urlencoded")
				})
			}
			racers.Wait()
			winners := 0
			for i, response := range responses {
				if h.Must(s.t, failures[i]); response.Status != 200 {
					response.Expect(400, "invalid_grant")
					continue
				}
				winners++
				s.CallApp(h.TokensOf(s.Refresh("spa", h.TokensOf(response).RefreshToken)).AccessToken).Expect(200)
			}
			h.Equal(s.t, "winners", winners, 1)
		})
		s.run("a refresh token is tied to its scopes and resources", func(s site) {
			tokens := s.Tokens(s.person().Client, "spa", "scope", "openid email", "resource", s.Expand(notesAPI))
			s.Refresh("spa", tokens.RefreshToken, "scope", "openid profile").Expect(400, "invalid_scope")
			s.Refresh("spa", tokens.RefreshToken, "resource", s.Expand(filesAPI)).Expect(400, "invalid_target")
			narrow := h.TokensOf(s.Refresh("spa", tokens.RefreshToken, "scope", "email"))
			s.wantFields(s.claims("at+jwt", narrow.AccessToken), object{"scope": "email", "aud": s.Expand(notesAPI)})
			h.Equal(s.t, "scope afterwards", h.TokensOf(s.Refresh("spa", narrow.RefreshToken)).Scope, "openid email")
		})
		s.run("there is no password grant and no implicit grant", func(s site) {
			s.post("/oauth/token", basic("web", secret), "grant_type", "password", "username", "a", "password", "b").Expect(400, "unsupported_grant_type")
			for _, responseType := range []string{"token", "id_token", "code id_token"} {
				s.wantError(s.ask(h.NewClient(s.t), "spa", "response_type", responseType), "unsupported_response_type")
			}
		})
		s.run("a form is answered with 303, and cannot be framed or read", func(s site) {
			p := s.person()
			page := p.Load(s.AuthorizeURL("asking"), "Origin", "https://client.localhost").Expect(200)
			h.Equal(s.t, "X-Frame-Options", page.Header.Get("X-Frame-Options"), "DENY")
			h.Equal(s.t, "frame-ancestors", strings.Contains(page.Header.Get("Content-Security-Policy"), "frame-ancestors 'none'"), true)
			preflight := p.Do(http.MethodOptions, s.AuthorizeURL("asking"), nil, "Origin", "https://client.localhost", "Access-Control-Request-Method", "GET")
			h.Equal(s.t, "CORS", page.Header.Get("Access-Control-Allow-Origin")+preflight.Header.Get("Access-Control-Allow-Origin"), "")
			p.PressOnce(page, "Allow").Expect(303)
		})
		s.run("a service cannot be taken for a person", func(s site) {
			token := s.serviceToken()
			s.wantFields(s.claims("at+jwt", token), object{"sub": "client:robot"})
			s.userinfo(token).Expect(401)
		})
		s.run("tokens stay out of queries and logs", func(s site) {
			code := s.Code(s.person().Client, "spa")
			tokens := h.TokensOf(s.Exchange("spa", code))
			h.NewClient(s.t).Get(s.Auth("/oauth/userinfo?access_token=" + tokens.AccessToken)).Expect(401)
			s.post("/oauth/token?"+h.With(h.ExchangeForm("spa", code)).Encode(), nil).Expect(400, "invalid_request")
			id := s.Exchange("spa", code).Expect(400).Header.Get("X-Request-Id")
			s.AwaitLine(s.t, `"request_id":"`+id+`"`, "The code was used before")
			for _, text := range []string{code, tokens.AccessToken, tokens.RefreshToken, secret} {
				h.Equal(s.t, "a secret is in the log", strings.Contains(s.Output(), text), false)
			}
		})
	})
}
