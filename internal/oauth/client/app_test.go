package client

import (
	"slices"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/oauth/customclaim"
	"github.com/postern-auth/postern/internal/store/storetest"
)

func withPreset(t *testing.T, app, address string) *Client {
	t.Helper()
	c := &Client{ID: "app", App: app, AppURL: address}
	storetest.Must(t, c.ApplyPreset())
	storetest.Must(t, c.Normalize())
	return c
}

func TestAnAppsAddressIsSpelledAsABrowserSpellsIt(t *testing.T) {
	for given, want := range map[string]string{
		"HTTPS://Grafana.example.com:443/": "https://grafana.example.com",
		"https://example.com:8443/Graphs/": "https://example.com:8443/Graphs",
		"https://bücher.example":           "https://xn--bcher-kva.example",
	} {
		c := withPreset(t, "grafana", given)
		if !c.AcceptsRedirect(want + "/login/generic_oauth") {
			t.Errorf("%s: got %q", given, c.RedirectURIs)
		}
		if c.Edit(func(c *Client) { c.AppURL = given }) {
			t.Errorf("%s: the same address counts as a move", given)
		}
	}
}

func TestAnotherAppKeepsNothingOfTheEarlierPreset(t *testing.T) {
	c := withPreset(t, "immich", "https://app.example.com")
	uris := append(slices.Clone(c.RedirectURIs), "own://done")
	claims := append(slices.Clone(c.Claims), customclaim.Claim{Name: "own", Field: "id"})
	c.Edit(func(c *Client) {
		c.App = "grafana"
		c.RedirectURIs = uris
		c.Claims = claims
	})
	storetest.Must(t, c.ApplyPreset())
	if got := strings.Join(c.RedirectURIs, " "); got != "own://done https://app.example.com/login/generic_oauth" || len(c.Claims) != 1 {
		t.Errorf("got %s, and the claims %v", got, c.Claims)
	}
}

func TestAStoredClientIsToldWhatItLacksOfItsPreset(t *testing.T) {
	c := withPreset(t, "immich", "https://app.example.com")
	if warnings := c.Warnings(); len(warnings) > 0 {
		t.Errorf("as the preset made it: %q", warnings)
	}
	c.RedirectURIs = without(c.RedirectURIs, []string{"app.immich:///oauth-callback"})
	c.Claims = nil
	if got := strings.Join(c.Warnings(), "\n"); !strings.Contains(got, ": app.immich:///oauth-callback, the claim immich_role") {
		t.Errorf("got %q", got)
	}
}

func TestAClientThatBecomesGenericKeepsTheURIsThatItNames(t *testing.T) {
	const uri = "https://app.example.com/login/generic_oauth"
	c := withPreset(t, "grafana", "https://app.example.com")
	c.Edit(func(c *Client) {
		c.App = "generic"
		c.RedirectURIs = []string{uri}
	})
	storetest.Must(t, c.ApplyPreset())
	if !c.AcceptsRedirect(uri) {
		t.Errorf("got %q", c.RedirectURIs)
	}
}
