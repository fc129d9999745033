package gate

import (
	"net/http"
	"net/url"
	"testing"

	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/oauth/param"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/store/storetest"
)

func TestATokensOriginsMatchInAnySpelling(t *testing.T) {
	f := newFixture(t, 0, Options{Origins: []string{"https://*.bücher.test"}})
	for _, stored := range []string{"https://app.xn--bcher-kva.test", "https://app.b%C3%BCcher.test", "https://app.xn--bcher-kva.test."} {
		draft := &grant.PersonalToken{}
		token, err := f.site.Grants.CreatePersonal(t.Context(), f.account, draft)
		storetest.Must(t, err)
		// Written directly, as an earlier release stored it.
		draft.Origins = []string{stored}
		storetest.Must(t, f.site.Store.Update(t.Context(), store.Shard(draft.AccountID), func(tx *store.Tx) error {
			grant.PersonalRef(draft.AccountID, draft.ID).Put(tx, draft, draft.ExpiresAt)
			return nil
		}))
		for host, want := range map[string]int{"app": http.StatusOK, "other": http.StatusUnauthorized} {
			r := requestTo("GET https://"+host+".xn--bcher-kva.test/", "Authorization", "Bearer "+token)
			f.expectAnswer(stored+" at "+host, send(f.Gate, r), want, "")
		}
	}
}

func TestAResourceMatchesInAnySpelling(t *testing.T) {
	f := newFixture(t, 0, Options{})
	const stored = "https://b%C3%BCcher.test/api"
	f.service.Resources = []string{stored}
	for _, spelling := range []string{"https://Bücher.test:443/api/", "https://xn--bcher-kva.test/api", "https://bücher.test./api"} {
		resource, err := param.Resource(f.service, url.Values{"resource": {spelling}})
		if err != nil || resource != stored {
			t.Fatalf("a request for %s gets %q, %v", spelling, resource, err)
		}
		opts := Options{Resource: spelling}
		opts.Allow.Services = []string{f.service.ID}
		r := newRequest("Authorization", "Bearer "+f.serviceToken(grant.Request{Resource: resource}))
		f.expectAnswer("a gate for "+spelling, send(f.gate(opts), r), http.StatusOK, "")
	}
}
