package oauth

import (
	"crypto/sha256"
	"encoding/base64"
	"net/http"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestTokens(t *testing.T) {
	t.Parallel()
	s := start(t, h.FileStore)

	s.run("carry every claim", func(s site) {
		p := s.person()
		s.Admin(http.MethodPost, "/groups", object{"name": "writers", "roles": []string{"editor"}}).Expect(201)
		s.change(p, object{"given_name": "Tëst", "family_name": "Person", "roles": []string{"user"}, "groups": []string{"writers"}})
		response := s.Exchange("spa", s.Code(p.Client, "spa", "nonce", "n-4", "scope", "openid profile email groups"))
		h.Equal(s.t, "caching", response.Header.Get("Cache-Control")+" "+response.Header.Get("Pragma"), "no-store no-cache")
		s.wantFields(h.Decode[object](response), object{"token_type": "Bearer", "expires_in": 3600, "user_id": p.ID})

		tokens := h.TokensOf(response)
		access, id, info := s.claims("at+jwt", tokens.AccessToken), s.idClaims(tokens), h.Decode[object](s.userinfo(tokens.AccessToken))
		for _, claims := range []object{access, id, info} {
			s.wantFields(claims, object{
				"sub": p.ID, "preferred_username": p.Username, "email": p.Email, "email_verified": true,
				"given_name": "Tëst", "family_name": "Person", "roles": []string{"editor", "user"},
			})
			h.Equal(s.t, "length of org_id", len(claims["org_id"].(string)), 36)
		}
		issued := access["iat"].(float64)
		s.wantFields(access, object{"iss": s.Auth(""), "aud": "spa", "client_id": "spa", "scope": "openid profile email groups", "exp": issued + 3600, "groups": nil})
		h.Equal(s.t, "nbf and jti", access["nbf"].(float64) <= issued && access["jti"].(string) != "", true)
		digest := sha256.Sum256([]byte(tokens.AccessToken))
		s.wantFields(id, object{"aud": "spa", "nonce": "n-4", "at_hash": base64.RawURLEncoding.EncodeToString(digest[:16]), "groups": []string{"writers"}})
		s.wantFields(info, object{"groups": []string{"writers"}, "user_id": p.ID, "username": p.Username})
		h.Equal(s.t, "an ID token without openid", s.Tokens(p.Client, "spa", "scope", "email").IDToken, "")
	})
	s.run("are refused in the documented body", func(s site) {
		for _, c := range []struct {
			status  int
			code    string
			changes []string
		}{
			{400, "invalid_request", []string{"grant_type", ""}},
			{400, "invalid_request", []string{"code", ""}},
			{400, "invalid_request", []string{"client_id", ""}},
			{400, "invalid_request", []string{"redirect_uri", ""}},
			{400, "invalid_grant", nil},
			{400, "unsupported_grant_type", []string{"grant_type", "implicit"}},
			{400, "unauthorized_client", []string{"grant_type", "client_credentials"}},
			{400, "unauthorized_client", []string{"grant_type", deviceGrant}},
			{401, "invalid_client", []string{"client_id", "nobody"}},
			{401, "invalid_client", []string{"client_id", "web"}},
			{401, "invalid_client", []string{"client_secret", "a public client has none"}},
		} {
			response := s.Exchange("spa", "invented", c.changes...).Expect(c.status, "error_description")
			s.wantFields(h.Decode[object](response), object{"error": c.code, "status": c.status, "request_id": response.Header.Get("X-Request-Id")})
		}
		for _, body := range []string{"{", "[]", "null", `{"grant_type":7}`, `{"grant_type":"client_credentials","resource":["a"]}`} {
			h.NewClient(s.t).SendJSON(http.MethodPost, s.Auth("/oauth/token"), body).Expect(400, "invalid_request")
		}
	})
	s.run("take a Basic secret encoded or as it is, but not two credentials", func(s site) {
		raw := []string{"Authorization", "Basic " + base64.StdEncoding.EncodeToString([]byte("robot:"+secret))}
		s.post("/oauth/token", raw, "grant_type", "client_credentials").Expect(200)
		s.post("/oauth/token", raw, "grant_type", "client_credentials", "client_id", "web").Expect(400, "invalid_request")
		s.post("/oauth/token", raw, "grant_type", "client_credentials", "client_secret", "other").Expect(400, "invalid_request")
		refusal := s.post("/oauth/token", basic("robot", ""), "grant_type", "client_credentials").Expect(401, "invalid_client")
		h.Equal(s.t, "challenge", refusal.Header.Get("WWW-Authenticate"), `Basic realm="postern"`)
	})
	s.run("stop at once when revoked, and the session stays", func(s site) {
		p := s.person()
		first, second := s.Tokens(p.Client, "spa"), s.Tokens(p.Client, "spa")
		for _, c := range []struct {
			h.Tokens
			revoked string
		}{{first, first.RefreshToken}, {second, second.AccessToken}} {
			s.CallApp(c.AccessToken).Expect(200)
			h.Equal(s.t, "body", s.post("/oauth/revoke", nil, "token", c.revoked).Expect(200).Body, "")
			s.CallApp(c.AccessToken).Expect(401)
			h.Equal(s.t, "challenge", strings.Contains(s.userinfo(c.AccessToken).Expect(401).Header.Get("WWW-Authenticate"), `error="invalid_token"`), true)
			s.Refresh("spa", c.RefreshToken).Expect(400, "invalid_grant")
		}
		s.post("/oauth/revoke", nil, "token", "invented").Expect(200)
		s.redeem("spa", s.ask(p.Client, "spa", "prompt", "none"))
	})
	s.run("lose what is taken from their client", func(s site) {
		settings := object{"id": "changing", "public": true, "redirect_uris": []string{h.Callback}, "resources": []string{s.Expand(notesAPI)}}
		s.Admin(http.MethodPost, "/clients", settings).Expect(201)
		p := s.person()
		tokens := s.Tokens(p.Client, "changing", "resource", s.Expand(notesAPI))
		s.Admin(http.MethodPatch, "/clients/changing", object{"scopes": []string{"openid"}}).Expect(200)
		s.wantFields(h.Decode[object](s.userinfo(tokens.AccessToken).Expect(200)), object{"email": nil})
		s.call("notes", "/api", tokens.AccessToken).Expect(200)
		s.Admin(http.MethodPatch, "/clients/changing", object{"resources": []string{}}).Expect(200)
		s.call("notes", "/api", tokens.AccessToken).Expect(401)
		s.Refresh("changing", tokens.RefreshToken).Expect(400, "invalid_target")

		plain, code := s.Tokens(p.Client, "changing", "scope", "openid"), s.Code(p.Client, "changing", "scope", "openid")
		s.Admin(http.MethodDelete, "/clients/changing", nil).Expect(204)
		s.Admin(http.MethodPost, "/clients", settings).Expect(201)
		s.userinfo(plain.AccessToken).Expect(401)
		s.Exchange("changing", code).Expect(400, "invalid_grant")
		s.wantError(s.ask(p.Client, "changing", "scope", "openid", "prompt", "none"), "consent_required")
	})
	s.run("are open to scripts of any origin", func(s site) {
		script := h.NewClient(s.t)
		for path, method := range map[string]string{
			"/oauth/token": "POST", "/oauth/revoke": "POST", "/oauth/userinfo": "GET", "/.well-known/jwks.json": "GET",
			"/.well-known/openid-configuration": "GET", "/.well-known/oauth-authorization-server": "GET",
		} {
			origin := []string{"Origin", "https://client.localhost"}
			preflight := script.Do(http.MethodOptions, s.Auth(path), nil, append(origin, "Access-Control-Request-Method", method, "Access-Control-Request-Headers", "authorization,dpop")...)
			h.Equal(s.t, path+" headers", preflight.Expect(204).Header.Get("Access-Control-Allow-Headers"), "authorization,dpop")
			for _, response := range []*h.Response{preflight, script.Do(method, s.Auth(path), nil, origin...)} {
				h.Equal(s.t, path, response.Header.Get("Access-Control-Allow-Origin")+response.Header.Get("Access-Control-Allow-Credentials"), "*")
			}
		}
	})
}

func TestAnOutageIsNoVerdict(t *testing.T) {
	t.Parallel()
	redis := h.StartRedis(t)
	s := start(t, h.RedisStore(redis.URL()))
	p := s.person()
	tokens := s.Tokens(p.Client, "spa")
	redis.Kill()
	s.run("refresh", func(s site) { s.Refresh("spa", tokens.RefreshToken).Expect(503, "temporarily_unavailable") })
	s.run("userinfo", func(s site) { s.userinfo(tokens.AccessToken).Expect(503) })
	s.run("revoke", func(s site) { s.post("/oauth/revoke", nil, "token", tokens.RefreshToken).Expect(503) })
	s.run("introspect", func(s site) {
		s.post("/oauth/introspect", basic("web", secret), "token", tokens.AccessToken).Expect(503)
	})
	s.run("authorize", func(s site) { s.ask(p.Client, "spa").Expect(503) })
	s.run("authorize silently", func(s site) { s.wantError(s.ask(p.Client, "spa", "prompt", "none"), "temporarily_unavailable") })
}
