package gate

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/access/trust"
	"github.com/postern-auth/postern/internal/core/coretest"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/store/storetest"
)

func trusting(issuers ...string) []trust.Config {
	var configs []trust.Config
	for _, issuer := range issuers {
		configs = append(configs, trust.Config{Issuer: issuer, Audience: []string{"api"}})
	}
	return configs
}

func TestNewRefusesBadOptions(t *testing.T) {
	withAccounts := newFixture(t, 0, Options{}).cache
	const needsIssuer = "` needs the global option"
	for _, c := range []struct {
		cache *Cache
		opts  Options
		want  string
	}{
		{withAccounts, Options{Allow: allow.Rules{Roles: []string{""}}}, "`allow` value is empty"},
		{withAccounts, Options{Clients: []string{""}}, "an id is empty"},
		{withAccounts, Options{Origins: []string{"https://*.com"}}, "your own domain"},
		{withAccounts, Options{RequireScopes: []string{"read write"}}, "require scope:"},
		{withAccounts, Options{ScopeCovers: map[string][]string{"a b": {"c"}}}, "scope_covers:"},
		{withAccounts, Options{Public: []string{"/assets*"}}, "public:"},
		{withAccounts, Options{Public: []string{"assets"}}, "public:"},
		{withAccounts, Options{Public: []string{"/a/../b"}}, "public:"},
		{withAccounts, Options{Headers: map[string]string{"X-Id": "uid"}}, "there is no field"},
		{withAccounts, Options{Headers: map[string]string{"set_cookie": "id"}}, "cannot carry a field"},
		{withAccounts, Options{Resource: "api"}, "resource:"},
		{withAccounts, Options{Trust: trusting(otherOrigin, otherOrigin)}, "given twice"},
		{withAccounts, Options{Trust: trusting(otherOrigin+"/a", otherOrigin+"/b")}, "another issuer has the prefix"},
		{withAccounts, Options{Trust: trusting(coretest.Issuer)}, "Postern's own issuer"},
		{cacheWithoutAccounts(), Options{Assertion: true}, "assertion" + needsIssuer},
		{cacheWithoutAccounts(), Options{Clients: []string{"app"}}, "`clients" + needsIssuer},
		{cacheWithoutAccounts(), Options{ExternalClients: true}, "external_clients" + needsIssuer},
		{cacheWithoutAccounts(), Options{Allow: admitsBackup}, "allow service" + needsIssuer},
		{cacheWithoutAccounts(), Options{Allow: allow.Rules{Orgs: []string{"acme"}}}, "allow org" + needsIssuer},
	} {
		if _, err := New(c.cache, c.opts, ServerHooks{}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

func TestResourceMetadata(t *testing.T) {
	undiscoverable := trust.Config{Issuer: "billing", KeysURL: otherOrigin + "/keys", Audience: []string{"api"}}
	f := newFixture(t, 0, Options{Resource: apiResource, Trust: append(trusting(otherOrigin), undiscoverable)})
	const wellKnown = appOrigin + metadataPath
	for line, status := range map[string]int{
		"GET " + wellKnown + "/api":                    http.StatusOK,
		"GET " + wellKnown:                             http.StatusOK,
		"GET " + apiResource + "?" + metadataQuery:     http.StatusOK,
		"OPTIONS " + wellKnown + "/api":                http.StatusNoContent,
		"POST " + wellKnown + "/api":                   http.StatusUnauthorized,
		"GET " + wellKnown + "/other":                  http.StatusUnauthorized,
		"GET " + appOrigin + "/other?" + metadataQuery: http.StatusUnauthorized,
	} {
		w := send(f.Gate, requestTo(line))
		f.expectAnswer(line, w, status, "")
		if w.Code != http.StatusOK {
			continue
		}
		var got resourceMetadata
		storetest.Must(t, json.Unmarshal(w.Body.Bytes(), &got))
		if got.Resource != apiResource || !slices.Equal(got.AuthorizationServers, []string{coretest.Issuer, otherOrigin}) {
			t.Errorf("%s: got %+v", line, got)
		}
	}
}
