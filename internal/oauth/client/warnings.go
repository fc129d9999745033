package client

import (
	"fmt"
	"slices"
	"strings"
)

// Warnings says what is allowed in a normalized client, but probably not what was meant.
func (c *Client) Warnings() []string {
	var warnings []string
	signsPeopleIn := c.MayUse(GrantCode) || c.MayUse(GrantDevice)
	usualScope := c.Profile.Rules().FallbackScope
	if signsPeopleIn && !slices.Contains(c.Scopes, "openid") && !slices.Contains(c.Scopes, usualScope) {
		whole := append([]string{usualScope}, c.Scopes...)
		warnings = append(warnings, fmt.Sprintf("`scopes` replaces the default scopes and lacks %s, so a request for it is refused; "+
			"name all that the app asks for, like `scopes %s`", usualScope, strings.Join(whole, " ")))
	}
	if c.Grace() > 0 && c.RefreshGrace != nil && !c.MayUse(GrantRefresh) {
		warnings = append(warnings, "`refresh_grace` has no effect, since `grants` lacks refresh_token")
	}
	return warnings
}
