package core

import (
	"context"
	"slices"
	"strings"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/signin/provider"
)

var errUnlinkLiftsDeny = fault.Coded(fault.Conflict, "identity_permanent",
	"a `deny` line refuses the account by its groups at that provider; only an administrator can unlink it")

// NoteRules tells the model which names and groups the config's rules depend on,
// before it serves. trusted has the names of the issuers that the place trusts.
func (c *Core) NoteRules(allowed allow.Rules, denied allow.Deny, trusted ...string) {
	// Not the denied names: sign-up would give such a person another.
	c.Directory.Reserve(allowed.Users...)
	c.Providers.NeedGroups(allowed.Groups...)
	if !denied.IsZero() {
		c.configuredDenies = append(c.configuredDenies, &denied)
	}

	prefixes := slices.Clone(trusted)
	for _, connection := range c.Providers {
		prefixes = append(prefixes, connection.Policy.Provider)
	}
	for _, group := range denied.Groups {
		prefix := directory.Group{Name: group}.Provider()
		if prefix != "" && !slices.ContainsFunc(prefixes, func(known string) bool { return strings.EqualFold(known, prefix) }) {
			c.Log.Warn("a `deny group` line refuses nobody: no provider or trusted issuer has its prefix", "group", group)
		}
	}
}

// denies returns the `deny` of every gate and client that has one.
func (c *Core) denies(ctx context.Context) ([]*allow.Deny, error) {
	stored, err := c.Clients.StoredDenies(ctx)
	if err != nil {
		return nil, err
	}
	return slices.Concat(c.configuredDenies, stored), nil
}

// WantsGroups reports whether a sign-in at a provider must ask for the person's groups.
func (c *Core) WantsGroups(ctx context.Context, connection *provider.Connection) (bool, error) {
	if connection.WantsGroups.Load() {
		return true, nil
	}
	denies, err := c.denies(ctx)
	if err != nil || len(denies) == 0 {
		return false, err
	}
	groups, err := c.Directory.GroupsOf(ctx, connection.Policy.Provider)
	if err != nil {
		return false, err
	}
	return slices.ContainsFunc(denies, func(d *allow.Deny) bool { return d.DependsOn(groups) }), nil
}

// checkUnlinkLiftsNoDeny keeps a person from shedding the groups for which they are refused somewhere.
func (c *Core) checkUnlinkLiftsNoDeny(ctx context.Context, person *directory.Person, identity directory.Identity) error {
	denies, err := c.denies(ctx)
	if err != nil {
		return err
	}
	unlinked, err := c.Directory.Describe(ctx, person.WithoutIdentity(identity))
	if err != nil {
		return err
	}
	shed := allow.Shed(person, unlinked)
	if slices.ContainsFunc(denies, func(d *allow.Deny) bool { return d.Refuses(&shed) }) {
		return errUnlinkLiftsDeny
	}
	return nil
}
