package directory

import (
	"context"
	"slices"

	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/store"
)

// ErrLastAdmin refuses a change that would leave nobody to administer the site.
var ErrLastAdmin = fault.Coded(fault.Conflict, "last_administrator", "that would remove the last administrator who has signed in; appoint another first, and have them sign in")

// adminCover says how well a site is provided with administrators.
type adminCover int

const (
	noAdmin adminCover = iota
	// invitedAdmin has never signed in, and may be a script's account that never can.
	invitedAdmin
	signedInAdmin
)

// HasAdmin reports whether any active account has the administrator role.
func (d *Directory) HasAdmin(tx *store.Tx) (bool, error) {
	cover, err := d.adminCover(tx)
	return cover > noAdmin, err
}

func (d *Directory) adminCover(tx *store.Tx) (adminCover, error) {
	holders, err := roleHolders.All(tx, store.Directory, RoleAdmin)
	if err != nil {
		return noAdmin, err
	}
	best, err := coverBy(tx, holders)
	if best == signedInAdmin || err != nil {
		return best, err
	}
	c, err := readCatalog(tx)
	if err != nil {
		return noAdmin, err
	}
	for group, roles := range c.groupRoles {
		if !slices.Contains(roles, RoleAdmin) || d.lapsed(group) {
			continue
		}
		members, err := groupMembers.All(tx, store.Directory, group)
		if err != nil {
			return noAdmin, err
		}
		cover, err := coverBy(tx, members)
		if best = max(best, cover); best == signedInAdmin || err != nil {
			return best, err
		}
	}
	return best, nil
}

func coverBy(tx *store.Tx, pointers []*pointer) (adminCover, error) {
	admins, err := follow(tx, pointers)
	cover := noAdmin
	for _, admin := range admins {
		switch {
		case !admin.Active():
		case admin.Claimable():
			cover = invitedAdmin
		default:
			return signedInAdmin, err
		}
	}
	return cover, err
}

// Administer is [Directory.Update] for a change that could take roles away. It
// refuses one that removes the last administrator, or the last who has signed in.
func (d *Directory) Administer(ctx context.Context, fn func(tx *store.Tx) error) error {
	return d.Update(ctx, func(tx *store.Tx) error {
		before, err := d.adminCover(tx)
		if err != nil {
			return err
		}
		if err := fn(tx); err != nil || before == noAdmin {
			return err
		}
		after, err := d.adminCover(tx)
		if err == nil && after < before {
			return ErrLastAdmin
		}
		return err
	})
}
