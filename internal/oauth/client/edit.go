package client

import "github.com/postern-auth/postern/internal/oauth/preset"

// Edit applies a change to a stored client. If the change gives it another app or
// address, the earlier preset's part is taken back first. [Client.ApplyPreset] is
// then owed, which Edit reports. change may be called twice.
func (c *Client) Edit(change func(*Client)) (owesPreset bool) {
	before := *c
	change(c)
	sameAddress := spellAppURL(c.AppURL) == before.AppURL
	samePreset := c.Preset() != nil && c.Preset() == before.Preset()
	sameApp := c.App == before.App || samePreset
	if sameApp && sameAddress {
		c.App = before.App
		c.AppURL = before.AppURL
		return false
	}
	*c = before
	c.removePreset()
	change(c)
	// The change may have sent back the lists that it was shown. Where no preset takes over, they are its own.
	becomesGeneric := sameAddress && c.Preset() == preset.Find(preset.Generic)
	if c.AppURL != "" && !becomesGeneric {
		c.removeURIsAndClaimsOf(&before)
	}
	return true
}

// CheckNotEmptied refuses a change that leaves no scope or no grant. The defaults
// would take their place, so a slip would widen the client.
func (c *Client) CheckNotEmptied() error {
	emptied := len(c.Scopes) == 0 || len(c.Grants) == 0
	if emptied && !c.Profile.Rules().ExternalAuth {
		return invalid("scopes and grants: name at least one of each")
	}
	return nil
}
