package core

import (
	"slices"

	"github.com/postern-auth/postern/internal/directory/allow"
)

// NoteRules tells the model which names and groups the config's rules depend on.
func (c *Core) NoteRules(allowed allow.Rules, denied allow.Deny) {
	c.Directory.Reserve(allowed.Users...)
	c.Providers.NeedGroups(slices.Concat(allowed.Groups, denied.Groups)...)
}
