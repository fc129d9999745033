package session

import (
	"context"
	"fmt"
	"slices"

	"github.com/google/uuid"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/text"
)

// SignIn describes a completed sign-in.
type SignIn struct {
	Account *directory.Account
	Authentication
	UserAgent, Address string
	// Renews is the id of the session that this browser already has for the account.
	// That session is kept, with its gate cookies and grants, and takes the new authentication.
	Renews string
	// BindingHash names the browser before it has a session. Tabs that finish signing in at
	// the same instant share one session by it, since sign-out would not reach a second.
	BindingHash string
	// StepsUp marks a second factor for the session in Renews. It cannot start a session.
	StepsUp bool
}

// Start returns the session for a sign-in.
func (m *Sessions) Start(ctx context.Context, in SignIn) (*Session, error) {
	newID, err := uuid.NewV7()
	if err != nil {
		return nil, fmt.Errorf("making a session id: %w", err)
	}
	var started *Session
	err = m.store.Update(ctx, store.Shard(in.Account.ID), func(tx *store.Tx) (err error) {
		started, err = m.renewOrCreate(tx, in, newID.String())
		if err != nil {
			return err
		}
		started.Authentication = in.Authentication
		started.Issuer = m.Rules.Issuer()
		started.LastUsedAt = tx.Now()
		started.UserAgent = text.Shorten(in.UserAgent, 2*directory.MaxTextLength)
		started.Address = in.Address

		ref := Ref(started.AccountID, started.ID)
		if started.ID == newID.String() {
			ref.PutNoNotify(tx, started, m.Expiry(started)) // no cache knows a new session
		} else {
			ref.Put(tx, started, m.Expiry(started))
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return started, nil
}

// renewOrCreate returns the next generation of the session that the sign-in
// renews. Where there is no such session, it makes room and returns a new session.
func (m *Sessions) renewOrCreate(tx *store.Tx, in SignIn, newID string) (*Session, error) {
	existing, err := m.List(tx, in.Account)
	if err != nil {
		return nil, err
	}
	for _, s := range existing {
		if s.ID == in.Renews {
			s.Generation++
			return s, nil
		}
	}
	if in.StepsUp {
		return nil, ErrNoSession
	}
	// The generation stays, since the browser may keep either tab's cookies.
	if i := slices.IndexFunc(existing, in.isOfAnotherTab); i >= 0 {
		return existing[i], nil
	}
	if len(existing) >= MaxPerAccount {
		leastRecent := slices.MinFunc(existing, func(a, b *Session) int { return a.LastUsedAt.Compare(b.LastUsedAt) })
		if err := m.end(tx, leastRecent); err != nil {
			return nil, err
		}
	}
	return &Session{
		ID:            newID,
		AccountID:     in.Account.ID,
		AccountNumber: in.Account.Number,
		Epoch:         in.Account.Epoch,
		BindingHash:   in.BindingHash,
		CreatedAt:     tx.Now(),
	}, nil
}

// isOfAnotherTab is false where a second factor is involved, which one tab's cookies must not gain from another's.
func (in SignIn) isOfAnotherTab(s *Session) bool {
	return secret.Equal(s.BindingHash, in.BindingHash) && !s.MFA && !in.MFA
}
