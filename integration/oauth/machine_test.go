package oauth

import (
	"context"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	h "github.com/postern-auth/postern/integration/harness"
)

func (s site) context() context.Context {
	return context.WithValue(s.t.Context(), oauth2.HTTPClient, &http.Client{Transport: h.Transport})
}

func (s site) serviceToken(fields ...string) string {
	s.t.Helper()
	return h.TokensOf(s.post("/oauth/token", basic("robot", secret), append(fields, "grant_type", "client_credentials")...)).AccessToken
}

func (s site) introspect(clientID, clientSecret, token string) object {
	s.t.Helper()
	return h.Decode[object](s.post("/oauth/introspect", basic(clientID, clientSecret), "token", token).Expect(200))
}

func (s site) wantInactive(facts object) {
	s.t.Helper()
	s.wantFields(object{"reply": facts}, object{"reply": object{"active": false}})
}

func TestServicesAndResources(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		s := start(t, store)
		notes, files := s.Expand(notesAPI), s.Expand(filesAPI)

		s.run("x/oauth2 completes the client credentials grant", func(s site) {
			config := clientcredentials.Config{ClientID: "robot", ClientSecret: secret, TokenURL: s.Auth("/oauth/token"), Scopes: []string{"notes:read"}}
			token, err := config.Token(s.context())
			h.Must(s.t, err)
			h.Equal(s.t, "refresh token", token.RefreshToken, "")
			received := s.call("robots", "/", token.AccessToken).Echo().Header
			for name, want := range map[string]string{"Remote-Kind": "service", "Remote-Sub": "client:robot", "Remote-Scope": "notes:read"} {
				h.Equal(s.t, name, received.Get(name), want)
			}
			s.CallApp(token.AccessToken).Expect(403)
			s.post("/oauth/revoke", nil, "token", token.AccessToken).Expect(200)
			s.call("robots", "/", token.AccessToken).Expect(401)
		})
		s.run("a service has its own scopes and resources, and no person's", func(s site) {
			s.wantFields(s.claims("at+jwt", s.serviceToken()), object{"scope": "notes:read notes:write", "aud": "robot"})
			s.wantFields(s.claims("at+jwt", s.serviceToken("resource", notes)), object{"aud": notes})
			s.post("/oauth/token", basic("robot", secret), "grant_type", "client_credentials", "scope", "admin").Expect(400, "invalid_scope")
			s.post("/oauth/token", basic("robot", secret), "grant_type", "client_credentials", "resource", files).Expect(400, "invalid_target")
			s.post("/oauth/token", basic("notes-api", secret), "grant_type", "client_credentials", "scope", "openid").Expect(400, "invalid_scope")
			s.post("/oauth/token", basic("web", secret), "grant_type", "client_credentials").Expect(400, "unauthorized_client")
			s.post("/oauth/token", nil, "grant_type", "client_credentials").Expect(401, "invalid_client")
		})
		s.run("a token for one resource passes no other", func(s site) {
			p := s.person()
			shouted := strings.Replace(notes, "http://notes", "HTTP://Notes", 1) + "/"
			tokens := h.TokensOf(s.Exchange("spa", s.Code(p.Client, "spa", "resource", shouted), "resource", notes))
			s.wantFields(s.claims("at+jwt", tokens.AccessToken), object{"aud": notes, "client_id": "spa"})
			s.wantFields(s.idClaims(tokens), object{"aud": "spa"})
			s.call("notes", "/api", tokens.AccessToken).Expect(200)
			s.call("files", "/", tokens.AccessToken).Expect(401)
			s.call("notes", "/api", s.Tokens(p.Client, "spa").AccessToken).Expect(401)

			for _, resource := range []string{files, notes + "#a", notes + "/more", "notes"} {
				s.wantError(s.ask(p.Client, "asking", "resource", resource), "invalid_target")
			}
			s.Exchange("spa", s.Code(p.Client, "spa"), "resource", notes).Expect(400, "invalid_target")
		})
		s.run("a grant for two resources gives a token for each", func(s site) {
			both := s.AuthorizeURL("spa", "resource", notes) + "&resource=" + url.QueryEscape(files)
			code := s.answer(s.person().Load(both)).Get("code")
			s.Exchange("spa", code).Expect(400, "invalid_target")
			first := h.TokensOf(s.Exchange("spa", code, "resource", notes))
			second := h.TokensOf(s.Refresh("spa", first.RefreshToken, "resource", files))
			s.call("notes", "/api", first.AccessToken).Expect(200)
			s.call("files", "/", second.AccessToken).Expect(200)
			s.call("notes", "/api", second.AccessToken).Expect(401)
		})
		s.run("introspection shows a client its own tokens and its resources'", func(s site) {
			p := s.person()
			own := s.redeemAsWeb(s.askAsWeb(p.Client, "scope", "openid profile"))
			want := object{"active": true, "sub": p.ID, "client_id": "web", "scope": "openid profile", "username": p.Username, "iss": s.Auth("")}
			s.wantFields(s.introspect("web", secret, own.AccessToken), want)
			s.wantFields(s.introspect("web", secret, own.RefreshToken), want)

			forNotes := s.Tokens(p.Client, "spa", "resource", notes)
			s.wantFields(s.introspect("notes-api", secret, forNotes.AccessToken), object{"active": true, "aud": notes, "client_id": "spa", "token_type": "Bearer"})
			for _, token := range []string{
				own.AccessToken, own.RefreshToken, forNotes.RefreshToken, forNotes.IDToken, "invented",
				s.Tokens(p.Client, "spa", "resource", files).AccessToken, s.PersonalToken(p.Username),
			} {
				s.wantInactive(s.introspect("notes-api", secret, token))
			}
			unverified := s.register(object{"token_endpoint_auth_method": "client_secret_basic"})
			s.wantInactive(s.introspect(unverified.ID, unverified.Secret, forNotes.AccessToken))

			s.post("/oauth/introspect", nil, "token", forNotes.AccessToken, "client_id", "spa").Expect(401, "invalid_client")
			s.post("/oauth/introspect", nil, "token", own.AccessToken).Expect(401, "invalid_client")
			s.post("/oauth/introspect", basic("web", "wrong"), "token", own.AccessToken).Expect(401, "invalid_client")

			renewed := h.TokensOf(s.Refresh("web", own.RefreshToken, "client_secret", secret))
			s.wantInactive(s.introspect("web", secret, own.RefreshToken))
			s.change(p, object{"banned": true})
			s.wantInactive(s.introspect("web", secret, renewed.AccessToken))
			s.wantInactive(s.introspect("web", secret, renewed.RefreshToken))
		})
	})
}

func TestDPoP(t *testing.T) {
	t.Parallel()
	s := start(t, h.RedisStore(h.StartRedis(t).URL()))
	other := s.Node()
	tokenURL, infoURL := s.Auth("/oauth/token"), s.Auth("/oauth/userinfo")
	exchange := func(s site, key h.ProofKey, code string) *h.Response {
		return h.NewClient(s.t).PostForm(tokenURL, h.ExchangeForm("spa", code), key.Header("POST", tokenURL, "")...)
	}

	s.run("a bound token is worthless without its key", func(s site) {
		p, key := s.person(), h.NewProofKey(s.t)
		tokens := h.TokensOf(exchange(s, key, s.Code(p.Client, "spa")))
		token := tokens.AccessToken
		h.Equal(s.t, "token_type", tokens.TokenType, "DPoP")
		s.wantFields(s.claims("at+jwt", token), object{"cnf": object{"jkt": key.Thumbprint}})

		proven := key.Header("GET", infoURL, token)
		p.Get(infoURL, proven...).Expect(200, p.ID)
		replayed := p.Get(other.Auth("/oauth/userinfo"), proven...).Expect(401, "invalid_dpop_proof")
		h.Equal(s.t, "challenge", strings.HasPrefix(replayed.Header.Get("WWW-Authenticate"), `DPoP error="invalid_dpop_proof"`), true)
		p.Get(other.Auth("/oauth/userinfo"), key.Header("GET", infoURL, token)...).Expect(200)
		p.Get(s.Gated("/"), key.Header("GET", s.Gated("/"), token)...).Expect(200)

		s.userinfo(token).Expect(401)
		s.CallApp(token).Expect(401)
		s.post("/oauth/userinfo", nil, "access_token", token).Expect(401)
		p.Get(infoURL, "Authorization", "DPoP "+token).Expect(401)
		p.Get(infoURL, h.NewProofKey(s.t).Header("GET", infoURL, token)...).Expect(401)
		p.Get(infoURL, key.Header("POST", infoURL, token)...).Expect(401)
		p.Get(infoURL, key.Header("GET", infoURL, s.Tokens(p.Client, "spa").AccessToken)...).Expect(401)
	})
	s.run("so is a public client's refresh token", func(s site) {
		key := h.NewProofKey(s.t)
		tokens := h.TokensOf(exchange(s, key, s.Code(s.person().Client, "spa")))
		refresh := func(header []string) *h.Response {
			return s.post("/oauth/token", header, "grant_type", "refresh_token", "client_id", "spa", "refresh_token", tokens.RefreshToken)
		}
		refresh(nil).Expect(400, "invalid_grant")
		refresh(h.NewProofKey(s.t).Header("POST", tokenURL, "")).Expect(400, "invalid_grant")
		refresh(key.Header("POST", infoURL, "")).Expect(400, "invalid_dpop_proof")
		refresh([]string{"DPoP", "junk"}).Expect(400, "invalid_dpop_proof")
		h.Equal(s.t, "token_type", h.TokensOf(refresh(key.Header("POST", tokenURL, ""))).TokenType, "DPoP")
	})
	s.run("and a code with dpop_jkt", func(s site) {
		p, key := s.person(), h.NewProofKey(s.t)
		code := func() string { return s.Code(p.Client, "spa", "dpop_jkt", key.Thumbprint) }
		s.Exchange("spa", code()).Expect(400, "invalid_grant")
		exchange(s, h.NewProofKey(s.t), code()).Expect(400, "invalid_grant")
		exchange(s, key, code()).Expect(200)
	})
	s.run("a service binds its token too", func(s site) {
		key := h.NewProofKey(s.t)
		token := h.TokensOf(s.post("/oauth/token", append(key.Header("POST", tokenURL, ""), basic("robot", secret)...), "grant_type", "client_credentials")).AccessToken
		s.wantFields(s.introspect("robot", secret, token), object{"sub": "client:robot", "token_type": "DPoP", "cnf": object{"jkt": key.Thumbprint}})
	})
}
