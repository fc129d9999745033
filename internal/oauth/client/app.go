package client

import (
	"cmp"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/postern-auth/postern/internal/oauth/customclaim"
	"github.com/postern-auth/postern/internal/oauth/preset"
	"github.com/postern-auth/postern/internal/urls"
)

const (
	// defaultRefreshGrace is for the clients that [Client.Lenient] reports.
	defaultRefreshGrace = 10 * time.Second
	maxRefreshGrace     = time.Hour
)

// Lenient reports whether the client is a program that was not written for this site:
// it has an `app`, or introduced itself. A scope that it may not have is dropped, not refused.
func (c *Client) Lenient() bool { return c.App != "" || c.Unverified }

// Grace returns how long a repeated refresh gets the same successor.
func (c *Client) Grace() time.Duration {
	switch {
	case c.RefreshGrace != nil:
		return *c.RefreshGrace
	case c.Lenient():
		return defaultRefreshGrace
	}
	return 0
}

// Preset returns the preset that `app` names, or nil.
func (c *Client) Preset() *preset.Preset {
	if c.App == "" { // a site without presets need not parse their file
		return nil
	}
	return preset.Find(c.App)
}

// TrustsAnyEmail reports whether the client's app would take an unverified email for proof of who someone is.
func (c *Client) TrustsAnyEmail() bool {
	p := c.Preset()
	return p != nil && p.TrustsAnyEmail
}

// ApplyPreset adds what the client's app needs to its own options. It comes before
// [Client.Normalize]. A stored client keeps the result, so no upgrade widens it.
func (c *Client) ApplyPreset() error {
	if c.App == "" && c.AppURL == "" {
		return nil
	}
	c.AppURL = spellAppURL(c.AppURL)
	if err := c.checkApp(); err != nil {
		return err
	}
	p := c.Preset()
	c.App = p.ID
	c.Name = cmp.Or(c.Name, p.Name)
	c.RedirectURIs = appendMissing(c.RedirectURIs, c.belowAppURL(p.RedirectURIs...))
	c.PostLogoutRedirectURIs = appendMissing(c.PostLogoutRedirectURIs, c.belowAppURL(p.PostLogoutRedirectURIs...))
	c.BackchannelLogoutURI = cmp.Or(c.BackchannelLogoutURI, c.PresetBackchannelURI())

	// A list with openid in it is whole. Any other was meant as an addition.
	if !slices.Contains(c.Scopes, "openid") {
		c.Scopes = appendMissing(OIDC.Rules().DefaultScopes, c.Scopes)
	}
	c.Scopes = appendMissing(c.Scopes, p.Scopes)
	implied := slices.DeleteFunc(slices.Clone(p.ImpliedScopes), func(scope string) bool { return !slices.Contains(c.Scopes, scope) })
	c.ImpliedScopes = appendMissing(c.ImpliedScopes, implied)

	c.Claims = slices.Clone(c.Claims)
	for _, claim := range p.Claims {
		if !c.hasClaimNamed(claim) {
			c.Claims = append(c.Claims, claim)
		}
	}
	return nil
}

// spellAppURL spells an address as a browser does, since the app makes its redirect URI from that.
// What is no address is left for [checkAppURL].
func spellAppURL(address string) string {
	address = strings.TrimRight(address, "/")
	scheme, rest, _ := strings.Cut(address, "://")
	host, _, _ := strings.Cut(rest, "/")
	origin, err := urls.ParseOrigin(scheme + "://" + host)
	if err != nil {
		return address
	}
	return origin.String() + strings.TrimPrefix(rest, host)
}

func (c *Client) checkApp() error {
	p := c.Preset()
	switch {
	case c.App == "":
		return invalid("app_url: it needs `app` beside it")
	case p == nil:
		return invalid("app: there is no preset %.80q; use generic with `redirect_uris`, or one of: %s",
			c.App, strings.Join(preset.IDs()[1:], ", "))
	case !cmp.Or(c.Profile, OIDC).Rules().TakesPresets:
		return invalid("app: profile %.80s has no such option; remove it, or use profile oidc", c.Profile)
	case len(p.RedirectURIs) == 0 && len(c.RedirectURIs) == 0 && len(c.Grants) == 0:
		return invalid("app %s: add `redirect_uris`, with the callback address that the app's manual gives", p.ID)
	case c.AppURL != "":
		return checkAppURL(c.AppURL)
	}
	needsURL := len(c.belowAppURL(p.RedirectURIs...)) < len(p.RedirectURIs)
	if needsURL && len(c.RedirectURIs) == 0 {
		return invalid("app %s: give the app's address too, like https://%[1]s.example.com; it follows the preset's name, "+
			"or is --url or app_url at run time", p.ID)
	}
	return nil
}

// checkAppURL does not quote the address, which may be the wrong variable's value.
func checkAppURL(address string) error {
	if !IsWebURL(address) || strings.ContainsAny(address, "?#*@") {
		return invalid("app: the app's address must be whole, like https://app.example.com, and have no query, fragment, wildcard or user name")
	}
	return nil
}

// removePreset takes back what [Client.ApplyPreset] added, before `app` or its address changes.
func (c *Client) removePreset() {
	p := c.Preset()
	if p == nil {
		return
	}
	if c.Name == p.Name {
		c.Name = ""
	}
	c.removeURIsAndClaimsOf(c)
	c.Scopes = without(c.Scopes, p.Scopes)
	c.ImpliedScopes = without(c.ImpliedScopes, p.ImpliedScopes)
	c.PKCEOptional = false
}

// removeURIsAndClaimsOf takes out those that a preset gave to the client as it was before.
func (c *Client) removeURIsAndClaimsOf(before *Client) {
	p := before.Preset()
	if p == nil {
		return
	}
	if c.BackchannelLogoutURI == before.PresetBackchannelURI() {
		c.BackchannelLogoutURI = ""
	}
	c.RedirectURIs = without(c.RedirectURIs, before.belowAppURL(p.RedirectURIs...))
	c.PostLogoutRedirectURIs = without(c.PostLogoutRedirectURIs, before.belowAppURL(p.PostLogoutRedirectURIs...))
	c.Claims = slices.DeleteFunc(slices.Clone(c.Claims), func(claim customclaim.Claim) bool {
		return slices.ContainsFunc(p.Claims, func(added customclaim.Claim) bool { return reflect.DeepEqual(added, claim) })
	})
}

// PresetBackchannelURI returns the back-channel logout URI that the client's preset gives it, if any.
func (c *Client) PresetBackchannelURI() string {
	p := c.Preset()
	if p == nil {
		return ""
	}
	return cmp.Or(c.belowAppURL(p.BackchannelLogoutURI)...)
}

// belowAppURL fills the app's address into a preset's URIs. Without an address, those that need it are left out.
func (c *Client) belowAppURL(templates ...string) []string {
	var uris []string
	for _, template := range templates {
		path, needsURL := strings.CutPrefix(template, "{url}")
		switch {
		case !needsURL:
			uris = append(uris, template)
		case c.AppURL != "":
			uris = append(uris, c.AppURL+path)
		}
	}
	return uris
}

// appendMissing returns a copy of list, with those of more that it lacks.
func appendMissing(list, more []string) []string {
	joined := slices.Clone(list)
	for _, value := range more {
		if !slices.Contains(joined, value) {
			joined = append(joined, value)
		}
	}
	return joined
}

func without(list, unwanted []string) []string {
	return slices.DeleteFunc(slices.Clone(list), func(value string) bool { return slices.Contains(unwanted, value) })
}
