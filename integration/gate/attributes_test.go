package gate_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestAttributes(t *testing.T) {
	t.Parallel()
	idp := startIssuer(t)
	provider := startGroupsProvider(t)
	const headers = "header X-Quota attr.quota\nheader Remote-User attr.login"
	s := h.Start(t, h.Config{
		Global:  trustLoopback,
		Postern: provider.config() + "client wiki {\nredirect_uris " + h.Callback + "\nclaim role map {\ngroup corp:Eng admin\n}\n}",
		Gate:    headers + "\npublic /public/*\ntrust " + idp.name + " {\nname other\naudience api\nclaim audience client_id\n}",
		Sites: block("verify", "postern_forward_auth {\norigins https://wiki.example.test\n"+headers+"\n}") +
			block("placeholder", "postern_gate\nrespond \"[{http.auth.user.attr.quota}] [{http.auth.user.attr.unset}]\""),
	})
	s.CLI("user", "add", "u1", "--attr", "quota=5 GB, soft=4", "--attr", "login=legacy-login")
	s.Admin(http.MethodPost, "/users", `{"username":"u2","attributes":{"room":"7"}}`).Expect(http.StatusCreated, `"attributes":{"room":"7"}`)
	browser := s.SignIn("u1")
	token := s.PersonalToken("u1")
	script := h.NewClient(t)
	forge := func(path, token string) http.Header {
		return script.Get(s.Gated(path), "Authorization", "Bearer "+token, "X-Quota", "forged", "Remote-User", "forged").Echo().Header
	}

	t.Run("reach the app", func(t *testing.T) {
		want := []string{"X-Quota", "5 GB, soft=4", "Remote-User", "legacy-login"}
		expectHeaders(t, browser.Open(s.Gated("/")).Echo().Header, want...)
		expectHeaders(t, forge("/", token), want...)
		expectHeaders(t, script.Get(s.URL("verify", "/"), "Authorization", "Bearer "+token, "X-Quota", "forged",
			"X-Forwarded-Proto", "https", "X-Forwarded-Host", "wiki.example.test", "X-Forwarded-Uri", "/").Expect(http.StatusOK).Header, want...)
		script.Get(s.URL("placeholder", "/"), h.Bearer(token)...).Expect(http.StatusOK, "[5 GB, soft=4] []")
	})

	t.Run("cannot be forged by a caller who has none", func(t *testing.T) {
		foreign := idp.token(jwt.MapClaims{"aud": nil, "client_id": "api", "quota": "9"})
		for _, got := range []http.Header{forge("/", s.PersonalToken("u2")), forge("/", foreign), forge("/public/x", "none")} {
			expectHeaders(t, got, "X-Quota", "", "Remote-User", "")
		}
		s.CallApp(idp.token(nil)).Expect(http.StatusUnauthorized)
	})

	t.Run("are for administrators alone", func(t *testing.T) {
		change(s, "u1", `{"roles":["postern:staff"]}`)
		browser.SendJSON(http.MethodPatch, s.Auth("/api/admin/users/u1"), `{"attributes":{"login":"root"}}`, "Origin", s.Auth("")).
			Expect(http.StatusForbidden)
		for _, path := range []string{"/account", "/api/auth/me"} {
			expectNotIn(t, path, browser.Open(s.Auth(path)).Expect(http.StatusOK).Body, "legacy-login")
		}
		expectIn(t, "user show", s.CLI("user", "show", "u1"), "login=legacy-login", "quota=5 GB, soft=4")
	})

	t.Run("are refused when malformed", func(t *testing.T) {
		for _, attributes := range []string{`{"quota":5}`, `{"a b":"v"}`, `{"quota":"a\r\nb"}`, `["quota"]`} {
			s.Admin(http.MethodPatch, "/users/u1", fmt.Sprintf(`{"attributes":%s}`, attributes)).Expect(http.StatusBadRequest, "attribute")
		}
		output, err := s.Run("postern", "user", "set", "u1", "--attr", "quota")
		h.Equal(t, "the command fails", err != nil, true)
		expectIn(t, "its output", output, "as key=value")
	})

	t.Run("change with the next request", func(t *testing.T) {
		change(s, "u1", `{"attributes":{"quota":"a-private-value"}}`)
		expectHeaders(t, browser.Get(s.Gated("/")).Echo().Header, "X-Quota", "a-private-value", "Remote-User", "legacy-login")
		change(s, "u1", `{"attributes":{"login":null}}`)
		expectHeaders(t, forge("/", token), "X-Quota", "a-private-value", "Remote-User", "")
		s.CLI("user", "set", "u1", "--attr", "quota=")
		expectHeaders(t, forge("/", token), "X-Quota", "")
		s.Admin(http.MethodGet, "/users/u1", nil).Expect(http.StatusOK, `"attributes":{}`)
		expectNotIn(t, "the logs", s.Output()+s.Admin(http.MethodGet, "/audit", nil).Expect(http.StatusOK).Body, "a-private-value")
	})

	t.Run("a claim that names a provider's group has the groups asked for", func(t *testing.T) {
		tokens := s.Tokens(provider.signedIn(s, "u3", employee{Groups: []string{"Eng"}}), "wiki")
		expectIn(t, "userinfo", script.Get(s.Auth("/oauth/userinfo"), h.Bearer(tokens.AccessToken)...).Body, `"role":"admin"`)
	})
}
