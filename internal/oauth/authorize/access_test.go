package authorize_test

import (
	"net/url"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/oauth/authorize"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/store/storetest"
)

func TestScopesAreGrantedDroppedOrRefused(t *testing.T) {
	const all = "openid profile email groups offline_access"
	for name, test := range map[string]struct {
		client     client.Client
		sent, want string
	}{
		"groups by default": {client.Client{}, "openid profile email groups", "openid profile email groups"},
		"unknown":           {client.Client{}, "openid a phone b", "invalid_scope: The client's `scopes` lacks 'a', 'b'."},
		"groups left out":   {client.Client{Scopes: []string{"openid"}}, "openid groups", "invalid_scope: The client's `scopes` lacks 'groups'."},
		"all of discovery": {
			client.Client{Scopes: []string{"openid", "profile", "email", "offline_access"}}, all, "openid profile email offline_access",
		},
		"implied":               {client.Client{ImpliedScopes: []string{"profile", "email"}}, "email openid", "email openid profile"},
		"implied, none sent":    {client.Client{ImpliedScopes: []string{"api"}}, "", "openid api"},
		"app drops":             {client.Client{App: "generic"}, "openid read:user groups", "openid groups"},
		"app drops all":         {client.Client{App: "generic"}, "read:user", "openid"},
		"app with commas":       {client.Client{App: "generic"}, "openid,email, email", "openid email"},
		"app adds":              {client.Client{App: "generic", Scopes: []string{"a,b"}}, "openid a,b a", "openid a,b"},
		"app with a whole list": {client.Client{App: "generic", Scopes: []string{"openid", "email"}}, all, "openid email"},
	} {
		c := &test.client
		c.ID = "app"
		c.RedirectURIs = []string{callback}
		storetest.Must(t, c.ApplyPreset())
		storetest.Must(t, c.Normalize())
		requested, err := authorize.ParseRequestedAccess(c, url.Values{"scope": {test.sent}})
		got := strings.Join(requested.Scopes, " ")
		if err != nil {
			got = describe(err)
		}
		if got != test.want {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}

func TestAnUnverifiedClientAlwaysHasAResource(t *testing.T) {
	c := &client.Client{Profile: client.OIDC, Unverified: true, Scopes: []string{"openid"}, Resources: []string{api}}
	requested, err := authorize.ParseRequestedAccess(c, url.Values{"scope": {"own groups"}})
	storetest.Must(t, err)
	if got := strings.Join(append(requested.Scopes, requested.Resources...), " "); got != "openid "+api {
		t.Errorf("with one resource open: got %q", got)
	}
	if _, err := authorize.ParseRequestedAccess(c, url.Values{"resource": {vault}}); !strings.HasPrefix(describe(err), "invalid_target") {
		t.Errorf("with another resource: %v", err)
	}
	c.Resources = []string{api, vault}
	if _, err := authorize.ParseRequestedAccess(c, url.Values{}); !strings.HasPrefix(describe(err), "invalid_target") {
		t.Errorf("with two resources open: %v", err)
	}
}
