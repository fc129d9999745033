package directory

import (
	"context"
	"slices"
)

// ProviderGroups stands for all the groups of one provider.
type ProviderGroups struct {
	Provider string
	// Roles are those that any of the groups grants. Callers must not modify them.
	Roles []string
}

// GroupsOf describes the groups of a provider.
func (d *Directory) GroupsOf(ctx context.Context, provider string) (ProviderGroups, error) {
	c, err := d.catalog.Get(ctx)
	if err != nil {
		return ProviderGroups{}, err
	}
	return c.groupsOf(provider), nil
}

func (c *catalog) groupsOf(provider string) ProviderGroups {
	return ProviderGroups{Provider: provider, Roles: c.providerRoles[provider]}
}

// groupsUnread reports whether an account may have groups at a provider that are not on record.
func (d *Directory) groupsUnread(account *Account, p Policy) bool {
	isThere := func(identity Identity) bool { return identity.Provider == p.Provider }
	if slices.ContainsFunc(account.Identities, isThere) {
		return slices.ContainsFunc(account.Identities, func(identity Identity) bool { return isThere(identity) && !identity.GroupsRead })
	}
	return slices.ContainsFunc(account.Identities, func(identity Identity) bool {
		// After a provider is renamed, an identity has the old name until its next sign-in.
		_, configured := d.Policy(identity.Provider)
		mayBeRenamed := !configured && identity.Type == p.Type
		// Where two providers share an issuer, a sign-in at one replaces the groups of the other.
		return mayBeRenamed || slices.Contains(identity.FormerProviders, p.Provider)
	})
}
