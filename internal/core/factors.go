package core

import (
	"context"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/factor"
	"github.com/postern-auth/postern/internal/session"
)

func (c *Core) newFactors() *factor.Factors {
	hasProvider := func(name string) bool { return c.Providers.Named(name) != nil }
	return factor.New(c.Store, factor.Options{Issuer: c.Issuer, Keyring: c.Keyring, Directory: c.Directory, Limits: c.Limits, HasProvider: hasProvider})
}

// ResetFactors removes an account's passkeys, authenticator app and recovery
// codes. It ends its sessions too, since the lost device may hold one.
func (c *Core) ResetFactors(ctx context.Context, account *directory.Account) error {
	if err := c.Factors.Reset(ctx, account.ID); err != nil {
		return err
	}
	_, err := c.Sessions.EndWhere(ctx, account.ID, func(*session.Session) bool { return true })
	return err
}
