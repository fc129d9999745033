package oauth_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/core/coretest"
	"github.com/postern-auth/postern/internal/oauth/client"
)

func TestDiscovery(t *testing.T) {
	f := newFixture(t)
	metadata := f.json(f.backend.Get("/.well-known/openid-configuration"), http.StatusOK)
	f.expect(metadata, object{
		"issuer":                                coretest.Issuer,
		"token_endpoint":                        coretest.Issuer + "/oauth/token",
		"pushed_authorization_request_endpoint": coretest.Issuer + "/oauth/par",
		"token_endpoint_auth_methods_supported": []string{"none", "client_secret_basic", "client_secret_post", "private_key_jwt"},
		"scopes_supported":                      []string{"openid", "profile", "email", "groups", "offline_access"},
		"registration_endpoint":                 coretest.Issuer + "/oauth/register",
		"grant_types_supported":                 []string{client.GrantCode, client.GrantClientCredentials, client.GrantRefresh, client.GrantDevice},
		"prompt_values_supported":               []string{"none", "login", "consent", "select_account"},
		"code_challenge_methods_supported":      []string{"S256"},
	})
	f.expect(f.json(f.backend.Get("/.well-known/oauth-authorization-server"), http.StatusOK), metadata)

	jwks := f.backend.Get(metadata.text("jwks_uri")).Expect(http.StatusOK).Body.String()
	if !strings.Contains(jwks, `"kid"`) || strings.Contains(jwks, `"d"`) {
		t.Errorf("want public keys only, got %s", jwks)
	}

	f.Clients.AllowUnknown(client.Unknown{}, nil)
	f.expect(f.json(f.backend.Get("/.well-known/openid-configuration"), http.StatusOK), object{"registration_endpoint": nil})
}

func TestOnlyEndpointsWithoutCookiesAllowAnyOrigin(t *testing.T) {
	f := newFixture(t)
	for path, want := range map[string]string{
		"/oauth/par":   "*",
		"/oauth/token": "*", "/oauth/userinfo": "*", "/oauth/revoke": "*", "/oauth/authorize": "", "/oauth/consent": "", "/oauth/introspect": "",
	} {
		for _, method := range []string{http.MethodOptions, http.MethodPost} {
			reply := f.backend.Do(httptest.NewRequestWithContext(t.Context(), method, path, nil))
			if got := reply.Header().Get("Access-Control-Allow-Origin"); got != want {
				t.Errorf("%s %s: got %q, want %q", method, path, got, want)
			}
		}
	}
}
