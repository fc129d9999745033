package gate_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/golang-jwt/jwt/v5"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestWhatTheAppReceives(t *testing.T) {
	t.Parallel()
	s := h.Start(t, h.Config{
		Global:  "servers {\nexpected_underscore_headers Remote_Name X_Webauth_User\nexpected_dot_headers Remote.Org\n}",
		Postern: h.PublicClient("cli"),
		Gate:    "public /public/* /health\npreflight\nclients cli\nheader X-Webauth-User username",
		Sites: site("forwarding", "forward_token", "assertion", "header Remote-User email") +
			block("placeholders", "log\npostern_gate\nrespond \"{http.auth.user.username} {http.auth.user.groups} {http.auth.user.kind} [{http.auth.user.client}]\"") +
			block("edited", "postern_gate\nrequest_header Remote-User (.+) x$1\nreverse_proxy %APP%") +
			block("twice", "route {\npostern_gate {\nassertion\npublic /open/*\n}\npostern_gate /admin/* {\nallow role ops\nforward_token\n}\n"+
				"postern_gate /open/api {\nclients cli\n}\nreverse_proxy %APP% {\nheader_up X-Id {http.auth.user.username}\n}\n}"),
	})
	addGroup(s, `{"name":"eng","roles":["ops"]}`)
	addGroup(s, `{"name":"art"}`)
	user := s.AddUser(h.User{Username: "u1", Email: "u1@example.test", Name: "Tëst 测试", Groups: []string{"eng", "art"}, Roles: []string{"writer"}})
	s.AddUser(h.User{Username: "u2"})
	browser, script := s.SignIn("u1"), h.NewClient(t)
	cookie := cookieAt(s, browser, s.Gated("/"))
	personal, plain, access := s.PersonalToken("u1"), s.PersonalToken("u2"), s.Tokens(browser, "cli")

	t.Run("identity", func(t *testing.T) {
		expectHeaders(t, browser.Get(s.Gated("/")).Echo().Header,
			"Remote-Kind", "user", "Remote-Sub", user.ID, "Remote-User", "u1", "Remote-Email", "u1@example.test", "Remote-Name", "Tëst 测试",
			"Remote-Groups", "art,eng", "Remote-Roles", "ops,writer", "Remote-Org", "default", "Remote-Client", "", "Remote-Scope", "",
			"X-Webauth-User", "u1", "Authorization", "", "Cookie", "", "Postern-Assertion", "")
		expectHeaders(t, s.CallApp(access.AccessToken).Echo().Header,
			"Remote-User", "u1", "Remote-Client", "cli", "Remote-Scope", "openid profile email", "Authorization", "")
		expectHeaders(t, s.CallApp(plain).Echo().Header, "Remote-User", "u2", "Remote-Email", "", "Remote-Groups", "", "Authorization", "")
	})

	t.Run("a name cannot add a header", func(t *testing.T) {
		s.AddUser(h.User{Username: "u3", Name: "a\r\nRemote-Roles: admin"})
		expectHeaders(t, s.CallApp(s.PersonalToken("u3")).Echo().Header, "Remote-Roles", "", "Remote-Name", "a  Remote-Roles: admin")
	})

	t.Run("forged headers never arrive", func(t *testing.T) {
		forged := []string{
			"Remote-Groups: forged", "remote-user: forged", "Remote_User: forged", "REMOTE_name: forged", "Remote.Org: forged", "Remote~Sub: forged",
			"X_Webauth_User: forged", "Postern-Assertion: forged", "Remote-Scope: forged",
		}
		for target, credential := range map[string]string{"/": "Authorization: Bearer " + plain, "/public/x": "Accept: */*"} {
			status, body := rawGet(s, "app", target, append(forged, credential)...)
			h.Equal(t, target, status, http.StatusOK)
			expectNotIn(t, "the request for "+target, body, "forged")
		}
	})

	t.Run("Connection cannot delete a header", func(t *testing.T) {
		_, body := rawGet(s, "app", "/", "Cookie: "+cookie, "Connection: close, Remote-User, remote-groups", "Connection: X-Webauth-User")
		expectIn(t, "the request", body, `"Remote-User":["u1"]`, `"Remote-Groups":["art,eng"]`, `"X-Webauth-User":["u1"]`)
	})

	t.Run("trailers", func(t *testing.T) {
		status, body := raw(t, s.Port, fmt.Sprintf("POST / HTTP/1.1\r\nHost: app.localhost:%d\r\nCookie: %s\r\nTransfer-Encoding: chunked\r\nTrailer: Remote-User, Checksum\r\n\r\n"+
			"2\r\nhi\r\n0\r\nRemote-User: forged\r\nRemote_Roles: forged\r\nChecksum: 42\r\n\r\n", s.Port, cookie))
		h.Equal(t, "status", status, http.StatusOK)
		expectIn(t, "the request", body, `"Body":"hi"`, `"Trailer":{"Checksum":["42"]}`)
		expectNotIn(t, "the request", body, "forged")
	})

	t.Run("no tunnel for HTTP/2", func(t *testing.T) {
		_, body := rawGet(s, "app", "/public/x", "Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAMAAABkAAQ")
		expectNotIn(t, "the request", body, "h2c")
	})

	t.Run("cookies", func(t *testing.T) {
		sent := "a=1; " + cookie + "; postern_session=x; postern_theme=dark; b=\"2 3\""
		expectHeaders(t, script.Get(s.Gated("/"), "Cookie", sent).Echo().Header, "Cookie", "a=1; postern_theme=dark; b=\"2 3\"")
		junk, other := s.GateCookieName()+"=junk", cookieAt(s, s.SignIn("u2"), s.Gated("/"))
		expectHeaders(t, script.Get(s.Gated("/"), "Cookie", junk+"; "+cookie).Echo().Header, "Remote-User", "u1", "Cookie", "")
		script.Get(s.Gated("/"), "Cookie", other+"; "+cookie).Expect(http.StatusBadRequest, "cookie_conflict")
		script.Get(s.URL("forwarding", "/"), "Cookie", cookie).Expect(http.StatusUnauthorized)
		_, value, _ := strings.Cut(cookie, "=")
		s.CallApp(value).Expect(http.StatusUnauthorized)
		script.Get(s.Gated("/"), "Cookie", s.GateCookieName()+"="+plain).Expect(http.StatusUnauthorized)
	})

	t.Run("the app's own Authorization", func(t *testing.T) {
		appJWT, err := jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.MapClaims{"iss": "the-app"}).SignedString([]byte("the app's key"))
		h.Must(t, err)
		for _, own := range []string{"Basic dTpw", "Bearer app-token", "Bearer " + appJWT} {
			expectHeaders(t, browser.Get(s.Gated("/"), "Authorization", own).Echo().Header, "Authorization", own, "Remote-User", "u1")
			script.Get(s.Gated("/"), "Authorization", own).Expect(http.StatusUnauthorized)
		}
	})

	t.Run("Postern's token decides", func(t *testing.T) {
		expectHeaders(t, browser.Get(s.Gated("/"), "Authorization", "bearer  "+plain).Echo().Header, "Remote-User", "u2", "Cookie", "")
		session := browser.Cookie(s.Auth("/"), "postern_session")
		for _, bad := range []string{"pst_junk", access.IDToken, session, access.AccessToken + "A", s.PersonalToken("u1", "solves")} {
			refusal := browser.Load(s.Gated("/"), h.Bearer(bad)...).Expect(http.StatusUnauthorized)
			expectHeaders(t, refusal.Header, "WWW-Authenticate", `Bearer realm="postern", error="invalid_token"`)
			expectHeaders(t, script.Get(s.Gated("/health"), h.Bearer(bad)...).Echo().Header, "Authorization", "", "Remote-Kind", "")
		}
		for _, path := range []string{"/", "/health"} {
			browser.Get(s.Gated(path), "Authorization", "Basic dTpw", "Authorization", "Bearer "+plain).Expect(http.StatusBadRequest, "invalid_request")
		}
	})

	t.Run("public paths", func(t *testing.T) {
		before := s.App.Requests.Load()
		for _, target := range []string{
			"/public/..%2fadmin", "/public/%2e%2e/admin", "/public/../admin", "/public//../admin", "/public/..;/admin", "/public/..%5cadmin",
			"/public/%252e%252e/admin", "/public%2fx", "/%70ublic/x", "/Public/x", "/public", "/publicity", "/health/x", "/admin?/public/x",
			"/public/%c0%ae%c0%ae/admin", "/public/%ef%bc%8e%ef%bc%8e/admin", "/public/..#x", "//public/x",
		} {
			status, _ := rawGet(s, "app", target)
			h.Equal(t, target, status, http.StatusUnauthorized)
		}
		script.Get(s.Gated("/admin"), "X-Forwarded-Uri", "/public/x", "X-Original-Url", s.Gated("/public/x"), "User-Agent", "GoogleHC/1.0").Expect(http.StatusUnauthorized)
		h.Equal(t, "requests that reached the app", s.App.Requests.Load(), before)
		for _, target := range []string{"/public/a..b", "/public/", "/public/%C3%A9%20x?a=../b", "/health"} {
			expectHeaders(t, script.Get(s.Gated(target)).Echo().Header, "Remote-Kind", "")
		}
		expectHeaders(t, browser.Get(s.Gated("/public/x")).Echo().Header, "Remote-User", "u1")
	})

	t.Run("preflight", func(t *testing.T) {
		asks := []string{"Origin", "https://other.test", "Access-Control-Request-Method", "POST"}
		expectHeaders(t, browser.Do(http.MethodOptions, s.Gated("/"), nil, asks...).Echo().Header, "Remote-User", "", "Cookie", "")
		script.Do(http.MethodOptions, s.Gated("/"), nil).Expect(http.StatusUnauthorized)
		script.Do(http.MethodOptions, s.Gated("/"), []byte("a body"), asks...).Expect(http.StatusUnauthorized)
		script.Do(http.MethodOptions, s.URL("forwarding", "/"), nil, asks...).Expect(http.StatusUnauthorized)
		script.Get(s.Gated("/"), append(asks, "X-Forwarded-Method", "OPTIONS")...).Expect(http.StatusUnauthorized)
	})

	t.Run("forward_token and assertion", func(t *testing.T) {
		header := script.Get(s.URL("forwarding", "/"), h.Bearer(personal)...).Echo().Header
		expectHeaders(t, header, "Authorization", "Bearer "+personal, "Remote-User", "u1@example.test")
		expectHeaders(t, script.Get(s.URL("forwarding", "/"), h.Bearer(plain)...).Echo().Header, "Remote-User", "")

		ctx := oidc.ClientContext(t.Context(), script.HTTP)
		provider, err := oidc.NewProvider(ctx, s.Auth(""))
		h.Must(t, err)
		assertion, err := provider.VerifierContext(ctx, &oidc.Config{ClientID: s.URL("forwarding", "")}).Verify(ctx, header.Get("Postern-Assertion"))
		h.Must(t, err)
		var claims map[string]json.RawMessage
		h.Must(t, assertion.Claims(&claims))
		h.Equal(t, "subject", assertion.Subject, user.ID)
		h.Equal(t, "roles", string(claims["roles"]), `["ops","writer"]`)
		h.Equal(t, "lifetime", assertion.Expiry.Sub(assertion.IssuedAt).String(), "1m0s")
		s.CallApp(header.Get("Postern-Assertion")).Expect(http.StatusUnauthorized)
	})

	t.Run("placeholders and the access log", func(t *testing.T) {
		h.Equal(t, "body", script.Get(s.URL("placeholders", "/"), h.Bearer(personal)...).Body, "u1 art,eng user []")
		s.AwaitLine(t, `"user_id":"`+user.ID+`"`)
	})

	t.Run("a later handler's edit does not reach the cache", func(t *testing.T) {
		for range 2 {
			expectHeaders(t, script.Get(s.URL("edited", "/"), h.Bearer(plain)...).Echo().Header, "Remote-User", "xu2")
		}
	})

	t.Run("two gates on one request", func(t *testing.T) {
		admin := s.URL("twice", "/admin/x")
		header := browser.Open(admin).Echo().Header
		expectHeaders(t, header, "Remote-User", "u1", "X-Id", "u1", "Cookie", "")
		expectIn(t, "the first gate's assertion", header.Get("Postern-Assertion"), "eyJ")
		expectHeaders(t, script.Get(admin, h.Bearer(personal)...).Echo().Header, "Remote-User", "u1", "Authorization", "Bearer "+personal)
		script.Get(admin, h.Bearer(plain)...).Expect(http.StatusForbidden)
		s.SignIn("u2").Open(admin).Expect(http.StatusForbidden, "Use another account")
		expectHeaders(t, script.Get(s.URL("twice", "/open/api"), h.Bearer(access.AccessToken)...).Echo().Header, "X-Id", "u1", "Authorization", "")
		expectHeaders(t, s.SignIn("u2").Open(s.URL("twice", "/open/api")).Echo().Header, "X-Id", "u2")
	})
}
