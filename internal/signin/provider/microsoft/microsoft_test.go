package microsoft

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/signin/provider/oidc"
	"github.com/postern-auth/postern/internal/store/storetest"
)

const (
	acme  = "11111111-1111-1111-1111-111111111111"
	other = "22222222-2222-2222-2222-222222222222"
)

func TestWhichTenantsMaySignIn(t *testing.T) {
	for tenants, admitted := range map[string]string{
		"":                          acme + other + personalTenant,
		common:                      acme + other + personalTenant,
		organizations:               acme + other,
		consumers:                   personalTenant,
		acme:                        acme,
		acme + " " + personalTenant: acme + personalTenant,
	} {
		m := &microsoft{Config: Config{Tenants: strings.Fields(tenants)}, cloud: "https://login.example.test"}
		storetest.Must(t, m.chooseTenants())
		claims := func(tenant, issuerTenant string) oidc.Claims {
			return oidc.Claims{"tid": fmt.Appendf(nil, "%q", tenant), "iss": fmt.Appendf(nil, "%q", m.issuer(issuerTenant))}
		}
		for _, tenant := range []string{acme, other, personalTenant} {
			if _, err := m.issuerOf(claims(tenant, tenant)); (err == nil) != strings.Contains(admitted, tenant) {
				t.Errorf("tenants %q, a token of %s: %v", tenants, tenant, err)
			}
		}
		if _, err := m.issuerOf(claims(acme, other)); !fault.Is(err, fault.Invalid) {
			t.Errorf("tenants %q, a token from another tenant's issuer: %v", tenants, err)
		}
	}
}

func TestNewRefusesABadConfig(t *testing.T) {
	for want, config := range map[string]Config{
		"write issuer as":  {Config: oidc.Config{Issuer: "https://login.example.test/" + acme}},
		"write tenants as": {Tenants: []string{common, acme}},
		"groups needs":     {ReadAllGroups: true},
	} {
		if _, err := New(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestWhetherGroupsWereRead(t *testing.T) {
	graph := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprint(w, `{"value":["a"]}`) }))
	defer graph.Close()
	overage := oidc.Claims{"_claim_names": []byte(`{"groups":"src1"}`)}
	for name, c := range map[string]struct {
		config Config
		claims oidc.Claims
		want   bool
	}{
		"they fit in the token": {Config{Tenants: []string{acme}}, nil, true},
		"any tenant":            {Config{}, nil, false},
		"overage":               {Config{Tenants: []string{acme}}, overage, false},
		"overage, with Graph":   {Config{Tenants: []string{acme}, ReadAllGroups: true, GraphURL: graph.URL}, overage, true},
	} {
		m := &microsoft{Config: c.config}
		storetest.Must(t, m.chooseTenants())
		a := directory.Assertion{GroupsRead: c.claims == nil}
		storetest.Must(t, m.adjustAssertion(t.Context(), oidc.Result{Claims: c.claims}, &a))
		if a.GroupsRead != c.want {
			t.Errorf("%s: got %t", name, a.GroupsRead)
		}
	}
}
