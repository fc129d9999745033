package client

import (
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/postern-auth/postern/internal/oauth/customclaim"
)

// Warnings says what is allowed in a normalized client, but probably not what was meant.
func (c *Client) Warnings() []string {
	warnings := slices.Concat(c.scopeWarnings(), c.uriWarnings(), c.claimWarnings(), c.presetWarnings())
	if c.Grace() > 0 && c.RefreshGrace != nil && !c.MayUse(GrantRefresh) {
		warnings = append(warnings, "`refresh_grace` has no effect, since `grants` lacks refresh_token")
	}
	return warnings
}

func (c *Client) scopeWarnings() []string {
	var warnings []string
	signsPeopleIn := c.MayUse(GrantCode) || c.MayUse(GrantDevice)
	usualScope := c.Profile.Rules().FallbackScope
	if signsPeopleIn && !slices.Contains(c.Scopes, "openid") && !slices.Contains(c.Scopes, usualScope) {
		whole := append([]string{usualScope}, c.Scopes...)
		warnings = append(warnings, fmt.Sprintf("`scopes` replaces the default scopes and lacks %s, so a request for it is refused; "+
			"name all that the app asks for, like `scopes %s`", usualScope, strings.Join(whole, " ")))
	}
	for _, scope := range without(c.Scopes, standardScopes) {
		switch {
		case strings.Contains(scope, ","):
			warnings = append(warnings, fmt.Sprintf("%q counts as one scope; put spaces between scopes, not commas", scope))
		case slices.Contains(standardScopes, strings.ToLower(scope)):
			warnings = append(warnings, fmt.Sprintf("%q is not the standard scope; write that in lower case", scope))
		}
	}
	return warnings
}

func (c *Client) uriWarnings() []string {
	var warnings []string
	for _, uri := range slices.Concat(c.RedirectURIs, c.PostLogoutRedirectURIs) {
		if u, err := url.Parse(uri); err == nil && isHostAndPort(u) {
			warnings = append(warnings, fmt.Sprintf("%q counts as an app's own scheme; for a web address, put https:// in front", uri))
		}
	}
	return warnings
}

// rightsPattern finds the names under which apps read what a person may do.
var rightsPattern = regexp.MustCompile(`(?i)admin|role|group|policy|permission|entitlement|quota`)

func (c *Client) claimWarnings() []string {
	var warnings []string
	for _, claim := range c.Claims {
		if claim.Field == "name" && rightsPattern.MatchString(claim.Name) {
			warnings = append(warnings, fmt.Sprintf("people edit their own name, so anyone can choose their claim %s; "+
				"if it gives rights in the app, use `map` or `field attr.<key>`", claim.Name))
		}
	}
	return warnings
}

// presetWarnings is for a stored client, in which a new list takes the place of the preset's too.
func (c *Client) presetWarnings() []string {
	p := c.Preset()
	if p == nil {
		return nil
	}
	lacking := without(c.belowAppURL(p.RedirectURIs...), c.RedirectURIs)
	for _, claim := range p.Claims {
		if !c.hasClaimNamed(claim) {
			lacking = append(lacking, "the claim "+claim.Name)
		}
	}
	if len(lacking) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("it lacks what the preset %s has: %s; a new list replaces the whole earlier one, so name these too if the app needs them",
		p.ID, strings.Join(lacking, ", "))}
}

func (c *Client) hasClaimNamed(like customclaim.Claim) bool {
	return slices.ContainsFunc(c.Claims, func(own customclaim.Claim) bool { return strings.EqualFold(own.Name, like.Name) })
}
