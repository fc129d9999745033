package grant

import (
	"context"
	"errors"
	"fmt"

	"github.com/postern-auth/postern/internal/store"
)

// Revoke ends a personal token, or the grant of a refresh token or access token.
// Anything else is ignored (RFC 7009 §2.2).
func (m *Grants) Revoke(ctx context.Context, text string) error {
	keys, err := m.keyring.Keys(ctx)
	if err != nil {
		return fmt.Errorf("loading the keys: %w", err)
	}
	var accountID, id string
	if keys.ReadOpaque(refreshPurpose, text, &accountID, &id) {
		return m.End(ctx, accountID, id)
	}
	if accountID, id, ok := ReadPersonal(keys, text); ok {
		err := m.EndPersonal(ctx, accountID, id)
		if errors.Is(err, ErrNoToken) {
			return nil
		}
		return err
	}
	// An app that signs out may have only a stale access token at hand.
	claims := new(AccessClaims)
	if verifyIgnoringExpiry(keys, AccessJWT, text, claims) {
		return m.revokeAccessToken(ctx, claims)
	}
	return nil
}

// revokeAccessToken ends a token's grant, or only the token where unrelated ones share the grant.
func (m *Grants) revokeAccessToken(ctx context.Context, claims *AccessClaims) error {
	ref := Ref(claims.Subject, claims.GrantID)
	return m.store.Update(ctx, ref.Partition, func(tx *store.Tx) error {
		g, err := ref.Find(tx)
		switch {
		case err != nil:
			return fmt.Errorf("reading the grant: %w", err)
		case g == nil, g.HasRevoked(claims.ID):
		case g.SharedUntil.IsZero():
			ref.Delete(tx)
		default:
			g.RevokedTokens = append(g.RevokedTokens, claims.ID)
			g.refToWrite().Put(tx, g, g.SharedUntil)
		}
		return nil
	})
}
