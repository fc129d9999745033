package directory

import (
	"context"
	"slices"

	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/store"
)

// ErrLastAdmin refuses a change that would leave nobody to administer the site.
var ErrLastAdmin = fault.Coded(fault.Conflict, "last_administrator", "that would remove the last administrator; appoint another first")

// HasAdmin reports whether any active account has the administrator role.
func (d *Directory) HasAdmin(tx *store.Tx) (bool, error) {
	holders, err := roleHolders.All(tx, store.Directory, RoleAdmin)
	if err != nil {
		return false, err
	}
	if found, err := anyActive(tx, holders); found || err != nil {
		return found, err
	}
	c, err := readCatalog(tx)
	if err != nil {
		return false, err
	}
	for group, roles := range c.groupRoles {
		if !slices.Contains(roles, RoleAdmin) || d.lapsed(group) {
			continue
		}
		members, err := groupMembers.All(tx, store.Directory, group)
		if err != nil {
			return false, err
		}
		if found, err := anyActive(tx, members); found || err != nil {
			return found, err
		}
	}
	return false, nil
}

func anyActive(tx *store.Tx, pointers []*pointer) (bool, error) {
	found, err := follow(tx, pointers)
	return slices.ContainsFunc(found, (*Account).Active), err
}

// Administer is [Directory.Update] for a change that could take roles away. It
// refuses one that removes the last administrator.
func (d *Directory) Administer(ctx context.Context, fn func(tx *store.Tx) error) error {
	return d.Update(ctx, func(tx *store.Tx) error {
		had, err := d.HasAdmin(tx)
		if err != nil {
			return err
		}
		if err := fn(tx); err != nil || !had {
			return err
		}
		has, err := d.HasAdmin(tx)
		if err == nil && !has {
			return ErrLastAdmin
		}
		return err
	})
}
