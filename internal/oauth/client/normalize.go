package client

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/oauth/customclaim"
	"github.com/postern-auth/postern/internal/text"
	"github.com/postern-auth/postern/internal/urls"
)

// MaxNameLength is the longest name of a client, in characters.
const MaxNameLength = 100

// deviceShorthand stands for [GrantDevice] in a config.
const deviceShorthand = "device_code"

var (
	idPattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._~-]{0,127}$`)
	// RFC 6749 §3.3.
	scopePattern = regexp.MustCompile(`^[\x21\x23-\x5b\x5d-\x7e]{1,128}$`)
)

// ValidScope reports whether text can be one scope.
func ValidScope(text string) bool { return scopePattern.MatchString(text) }

func invalid(format string, args ...any) error { return fault.New(fault.Invalid, format, args...) }

// Normalize fills in the defaults, or says what is wrong with the client.
func (c *Client) Normalize() error {
	if !idPattern.MatchString(c.ID) {
		return invalid("id: %.80q must be up to 128 letters, digits, '.', '_', '~' or '-'", c.ID)
	}
	c.Profile = cmp.Or(c.Profile, OIDC)
	c.Name = text.Clean(c.Name)
	rules, known := profiles[c.Profile]
	if !known {
		return invalid("profile: %.80q is unknown; use oidc, native, external or ctfd", c.Profile)
	}
	for _, step := range []func(ProfileRules) error{c.checkOptions, c.normalizeKeys, c.normalizeGrants, c.checkURIs, c.normalizeAccess} {
		if err := step(rules); err != nil {
			return err
		}
	}
	c.AccessTokenLifetime = cmp.Or(c.AccessTokenLifetime, rules.AccessTokenLifetime)
	optionalForApp := c.App != "" && c.Confidential() && !c.PKCERequired
	c.PKCEOptional = c.PKCEOptional || optionalForApp || rules.PKCE == PKCEIfSent
	return nil
}

func (c *Client) checkOptions(rules ProfileRules) error {
	given := map[string]bool{
		"scopes":                    len(c.Scopes) > 0,
		"grants":                    len(c.Grants) > 0,
		"resources":                 len(c.Resources) > 0,
		"skip_consent":              c.SkipConsent,
		"pkce optional":             c.PKCEOptional,
		"access_token_lifetime":     c.AccessTokenLifetime != 0,
		"post_logout_redirect_uris": len(c.PostLogoutRedirectURIs) > 0,
		"backchannel_logout_uri":    c.BackchannelLogoutURI != "",
		"implied_scopes":            len(c.ImpliedScopes) > 0,
		"refresh_grace":             c.Grace() != 0,
		"claim":                     len(c.Claims) > 0,
		"jwks":                      len(c.JWKS) > 0,
		"jwks_url":                  c.JWKSURL != "",
		"require_par":               c.RequirePAR,
	}
	for _, option := range rules.UnsupportedOptions {
		if given[option] {
			return invalid("%s: profile %s has no such option; remove it, or use profile oidc", option, c.Profile)
		}
	}
	switch {
	case utf8.RuneCountInString(c.Name) > MaxNameLength:
		return invalid("name: at most %d characters", MaxNameLength)
	case rules.RequiresSecret && !c.Confidential():
		return invalid("secret: profile %s needs one", c.Profile)
	case c.PKCEOptional && !c.Confidential():
		return invalid("pkce optional: only for a client with a secret or keys")
	case c.AccessTokenLifetime != 0 && c.AccessTokenLifetime < time.Second:
		return invalid("access_token_lifetime: must be 1s or more")
	case c.Grace() < 0 || c.Grace() > maxRefreshGrace:
		return invalid("refresh_grace: must be from 0 to 1h")
	}
	return nil
}

func (c *Client) normalizeGrants(rules ProfileRules) error {
	if len(c.Grants) == 0 {
		c.Grants = rules.DefaultGrants
	}
	c.Grants = slices.Clone(c.Grants)
	for i, name := range c.Grants {
		if name == deviceShorthand {
			c.Grants[i] = GrantDevice
		}
		if !slices.Contains(rules.PossibleGrants, c.Grants[i]) {
			possible := strings.ReplaceAll(strings.Join(rules.PossibleGrants, ", "), GrantDevice, deviceShorthand)
			return invalid("grants: profile %s has no grant %.80q; it has: %s", c.Profile, name, possible)
		}
	}
	switch {
	case c.MayUse(GrantClientCredentials) && !c.Confidential():
		return invalid("grants: client_credentials is only for a client with a secret or keys")
	case c.MayUse(GrantRefresh) && !c.MayUse(GrantCode) && !c.MayUse(GrantDevice):
		return invalid("grants: refresh_token needs authorization_code or device_code beside it")
	}
	return nil
}

func (c *Client) checkURIs(rules ProfileRules) error {
	switch {
	case rules.SingleRedirectURI && len(c.RedirectURIs) != 1:
		return invalid("redirect_uris: profile %s takes exactly one", c.Profile)
	case rules.AnyWebRedirectURI && !IsWebURL(c.RedirectURIs[0]):
		return invalid("redirect_uris: %.200q must be a whole http or https URL of up to %d bytes", c.RedirectURIs[0], MaxURILength)
	case rules.AnyWebRedirectURI: // and such a profile has no other URI
		return nil
	case rules.CodeGrantNeedsRedirectURI && c.MayUse(GrantCode) && len(c.RedirectURIs) == 0:
		return invalid("redirect_uris: name at least one, or leave authorization_code out of `grants`")
	case c.BackchannelLogoutURI != "" && !validBackchannelURI(c.BackchannelLogoutURI):
		return invalid("backchannel_logout_uri: %.200q must be a whole http or https URL without a fragment", c.BackchannelLogoutURI)
	}
	if err := checkRedirectURIs("redirect_uris", c.RedirectURIs, c.httpRule()); err != nil {
		return err
	}
	return checkRedirectURIs("post_logout_redirect_uris", c.PostLogoutRedirectURIs, c.httpRule())
}

// validBackchannelURI applies OpenID Connect Back-Channel Logout 1.0 §2.2.
func validBackchannelURI(uri string) bool { return IsWebURL(uri) && !strings.Contains(uri, "#") }

func checkScopes(option string, scopes []string) error {
	for _, scope := range scopes {
		if !ValidScope(scope) {
			return invalid("%s: %.80q is not a scope", option, scope)
		}
	}
	return nil
}

// normalizeAccess covers what the client may ask for, and for whom.
func (c *Client) normalizeAccess(rules ProfileRules) (err error) {
	if len(c.Scopes) == 0 {
		c.Scopes = slices.Clone(rules.DefaultScopes)
	}
	if err := cmp.Or(checkScopes("scopes", c.Scopes), checkScopes("implied_scopes", c.ImpliedScopes)); err != nil {
		return err
	}
	c.ImpliedScopes = appendMissing(nil, c.ImpliedScopes)
	c.Scopes = appendMissing(c.Scopes, c.ImpliedScopes)
	c.Resources = slices.Clone(c.Resources)
	for i, text := range c.Resources {
		if c.Resources[i], err = urls.CanonicalResource(text); err != nil {
			return invalid("resources: %v", err)
		}
	}
	if c.Claims, err = customclaim.Normalize(c.Claims); err != nil {
		return err
	}
	if len(c.Allow.Services) > 0 {
		return invalid("allow service: only a gate admits services; here, name the people who may use the client")
	}
	if err := cmp.Or(c.Allow.Normalize(), c.Deny.Normalize()); err != nil {
		return invalid("%v", err)
	}
	return nil
}
