package gate_test

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"

	h "github.com/postern-auth/postern/integration/harness"
)

const clientSecret = "a-client-secret-for-these-tests-only"

func proof(t *testing.T, key *ecdsa.PrivateKey, method, url, accessToken string) string {
	claims := jwt.MapClaims{"jti": rand.Text(), "htm": method, "htu": url, "iat": time.Now().Unix()}
	if accessToken != "" {
		sum := sha256.Sum256([]byte(accessToken))
		claims["ath"] = base64.RawURLEncoding.EncodeToString(sum[:])
	}
	return sign(t, jwt.SigningMethodES256, key, map[string]any{"typ": "dpop+jwt", "jwk": jose.JSONWebKey{Key: key.Public()}}, claims)
}

func TestMachines(t *testing.T) {
	t.Parallel()
	const mcp, other = "http://mcp.localhost:%PORT%/mcp", "http://other.localhost:%PORT%/api"
	s := h.Start(t, h.Config{
		Postern: "client agent {\nredirect_uris " + h.Callback + "\nskip_consent\nscopes openid files files:read tools\nresources " + mcp + " " + other + "\n}\n" +
			"client ci {\nsecret " + clientSecret + "\ngrants client_credentials\nscopes deploy\n}\n" +
			"client board {\nprofile external\nsecret " + clientSecret + "\nredirect_uris " + h.Callback + "\n}",
		Gate: "clients agent ci",
		Sites: site("mcp", "resource "+mcp, "require scope files:read tools", "scope_covers files files:read") +
			block("other", "postern_gate /api* {\nresource "+other+"\n}\nreverse_proxy %APP%") +
			site("services", "allow service ci") + site("external", "external_clients") + site("named", "clients board") +
			block("twice", "route {\npostern_gate {\nclients agent\n}\npostern_gate {\nclients agent\n}\nreverse_proxy %APP%\n}"),
	})
	s.AddUser(h.User{Username: "u1"})
	browser, script := s.SignIn("u1"), h.NewClient(t)
	call := func(url, token string) *h.Response { return script.Get(url, h.Bearer(token)...) }
	mcpURL, otherURL := s.Expand(mcp), s.Expand(other)
	tokenFor := func(resource, scope string) string {
		return s.Tokens(browser, "agent", "resource", resource, "scope", scope).AccessToken
	}

	t.Run("metadata and challenge", func(t *testing.T) {
		metadataURL := s.URL("mcp", "/.well-known/oauth-protected-resource/mcp")
		params := `scope="files:read tools", resource_metadata="` + metadataURL + `"`
		expectHeaders(t, script.Get(mcpURL).Expect(http.StatusUnauthorized).Header, "WWW-Authenticate", `Bearer realm="postern", `+params)
		expectHeaders(t, call(mcpURL, "junk").Expect(http.StatusUnauthorized).Header, "WWW-Authenticate", `Bearer realm="postern", error="invalid_token", `+params)
		expectHeaders(t, call(mcpURL, tokenFor(mcpURL, "tools")).Expect(http.StatusForbidden).Header,
			"WWW-Authenticate", `Bearer realm="postern", error="insufficient_scope", `+params)
		for _, url := range []string{metadataURL, s.URL("mcp", "/.well-known/oauth-protected-resource")} {
			page := script.Get(url).Expect(http.StatusOK, `"resource":"`+mcpURL+`"`, `"authorization_servers":["`+s.Auth("")+`"]`, `"scopes_supported":["files:read","tools"]`)
			expectHeaders(t, page.Header, "Access-Control-Allow-Origin", "*")
		}
		script.Get(metadataURL + "/../../../admin").Expect(http.StatusUnauthorized)
	})

	t.Run("metadata behind a matcher", func(t *testing.T) {
		metadataURL := otherURL + "?postern_resource_metadata"
		expectIn(t, "challenge", script.Get(otherURL).Header.Get("WWW-Authenticate"), `resource_metadata="`+metadataURL+`"`)
		script.Get(metadataURL).Expect(http.StatusOK, `"resource":"`+otherURL+`"`)
	})

	t.Run("a token for one resource passes no other", func(t *testing.T) {
		token := tokenFor(mcpURL, "files:read tools")
		expectHeaders(t, call(mcpURL, token).Echo().Header, "Remote-Client", "agent", "Remote-Scope", "files:read tools", "Authorization", "")
		call(mcpURL, tokenFor(mcpURL, "files tools")).Echo()
		call(otherURL, token).Expect(http.StatusUnauthorized)
		call(s.Gated("/"), token).Expect(http.StatusUnauthorized)
		call(mcpURL, s.PersonalToken("u1")).Expect(http.StatusForbidden, "insufficient_scope")
		call(mcpURL, s.PersonalToken("u1", "files", "tools")).Echo()
		browser.Open(mcpURL).Expect(http.StatusForbidden, "Signing in does not open it")
	})

	t.Run("services", func(t *testing.T) {
		form := url.Values{"grant_type": {"client_credentials"}, "client_id": {"ci"}, "client_secret": {clientSecret}, "scope": {"deploy"}}
		token := h.TokensOf(script.PostForm(s.Auth("/oauth/token"), form)).AccessToken
		expectHeaders(t, call(s.URL("services", "/"), token).Echo().Header,
			"Remote-Kind", "service", "Remote-Sub", "client:ci", "Remote-User", "", "Remote-Org", "", "Remote-Client", "ci", "Remote-Scope", "deploy")
		call(s.Gated("/"), token).Expect(http.StatusForbidden)
		call(s.URL("external", "/"), token).Expect(http.StatusUnauthorized)
		s.AddUser(h.User{Username: "ci"})
		call(s.URL("services", "/"), s.PersonalToken("ci")).Expect(http.StatusForbidden)
	})

	t.Run("external clients", func(t *testing.T) {
		ask := fmt.Sprintf(`{"clientId":"board","redirectUri":%q}`, h.Callback)
		approval := script.SendJSON(http.MethodPost, s.Auth("/api/v2/external-auth/authorize"), ask, h.Bearer(s.PersonalToken("u1"))...).Expect(http.StatusOK)
		back, err := url.Parse(h.Decode[struct{ Data struct{ RedirectTo string } }](approval).Data.RedirectTo)
		h.Must(t, err)
		swap := fmt.Sprintf(`{"clientId":"board","clientSecret":%q,"code":%q}`, clientSecret, back.Query().Get("code"))
		token := h.Decode[struct{ Data struct{ AccessToken string } }](script.SendJSON(http.MethodPost, s.Auth("/api/v2/external-auth/token"), swap).Expect(http.StatusOK)).Data.AccessToken
		expectHeaders(t, call(s.URL("external", "/"), token).Echo().Header, "Remote-User", "u1", "Remote-Client", "board")
		call(s.URL("named", "/"), token).Echo()
		call(s.Gated("/"), token).Expect(http.StatusUnauthorized)
		call(s.URL("external", "/"), tokenFor("", "openid")).Expect(http.StatusUnauthorized)
	})

	t.Run("a personal token's origins and last use", func(t *testing.T) {
		s.AddUser(h.User{Username: "u2"})
		made := s.Admin(http.MethodPost, "/users/u2/tokens", fmt.Sprintf(`{"origins":[%q]}`, s.Gated(""))).Expect(http.StatusCreated)
		token := h.Decode[struct{ Token string }](made).Token
		call(s.Gated("/"), token).Echo()
		call(s.URL("named", "/"), token).Expect(http.StatusUnauthorized)
		h.Eventually(t, "the use is recorded", func() bool {
			return !h.Decode[struct {
				Items []struct {
					At time.Time `json:"last_used_at"`
				}
			}](s.Admin(http.MethodGet, "/users/u2/tokens", nil)).Items[0].At.IsZero()
		})
	})

	t.Run("DPoP", func(t *testing.T) {
		key, tokenURL, page := newKey(t), s.Auth("/oauth/token"), s.Gated("/x")
		form := h.ExchangeForm("agent", s.Code(browser, "agent", "scope", "openid"))
		token := h.TokensOf(script.PostForm(tokenURL, form, "DPoP", proof(t, key, http.MethodPost, tokenURL, ""))).AccessToken
		send := func(url, proof string) *h.Response {
			return script.Get(url, "Authorization", "DPoP "+token, "DPoP", proof)
		}

		good := proof(t, key, http.MethodGet, page, token)
		expectHeaders(t, send(page+"?q=1", good).Echo().Header, "Remote-User", "u1", "Authorization", "", "DPoP", "")
		for what, bad := range map[string]string{
			"replayed": good, "missing": "", "another URL": proof(t, key, http.MethodGet, s.Gated("/y"), token),
			"another method": proof(t, key, http.MethodPost, page, token), "another token": proof(t, key, http.MethodGet, page, "x"),
		} {
			expectIn(t, what, send(page, bad).Expect(http.StatusUnauthorized).Header.Get("WWW-Authenticate"), `DPoP algs="`, `error="invalid_dpop_proof"`)
		}
		send(page, proof(t, newKey(t), http.MethodGet, page, token)).Expect(http.StatusUnauthorized, "invalid_token")
		script.Get(page, "Authorization", "Bearer "+token, "DPoP", proof(t, key, http.MethodGet, page, token)).Expect(http.StatusUnauthorized)
		script.Get(page, "Authorization", "DPoP "+s.PersonalToken("u1")).Expect(http.StatusUnauthorized)
		send(s.URL("twice", "/"), proof(t, key, http.MethodGet, s.URL("twice", "/"), token)).Echo()
	})
}
