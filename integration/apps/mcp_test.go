package apps

import (
	"fmt"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

var publicAgent = agentOptions{RedirectURI: h.Callback, AuthMethod: "none"}

func TestParallelMCPCallsWorkAfterAnExpiry(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		nodeCount := 2
		if store == h.FileStore {
			nodeCount = 1
		}
		a := startMCPSite(t, store, nodeCount, "").startAgent(publicAgent)
		repeated := 0
		for _, calls := range []int{3, 5, 3} {
			r := a.callAfterExpiry(calls)
			h.Equal(t, fmt.Sprintf("calls that succeeded in %+v", r), r.succeeded(), calls)
			repeated += r.Refreshes - r.Successors
		}
		h.Equal(t, "some refreshes raced", repeated > 0, true)
	})
}

func TestParallelMCPCallsFailWithoutAGrace(t *testing.T) {
	t.Parallel()
	const calls = 8
	site := startMCPSite(t, h.FileStore, 1, "refresh_grace 0")
	if r := site.startAgent(publicAgent).callAfterExpiry(calls); r.succeeded() == calls {
		t.Fatalf("no call failed: %+v", r)
	}
	site.nodes[0].AwaitLine(t, "invalid_grant", "refresh_grace")
}

func TestAnMCPAgentWithItsOwnSchemeAndScopeAndNoResource(t *testing.T) {
	t.Parallel()
	options := agentOptions{RedirectURI: "cursor://anysphere.cursor-mcp/oauth/callback", Scope: "profile mcp:tools", OmitResource: true}
	a := startMCPSite(t, h.FileStore, 1, "").startAgent(options, "unverified", "cursor:")
	h.Equal(t, "the scope granted", a.scope, "profile")
	r := a.callAfterExpiry(3)
	h.Equal(t, fmt.Sprintf("calls that succeeded in %+v", r), r.succeeded(), 3)
}
