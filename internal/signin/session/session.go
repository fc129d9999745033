package session

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/event"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/validity"
)

// MaxPerAccount is how many sessions an account may have. A new session beyond
// that ends the least recently used, so the limit never locks anyone out.
const MaxPerAccount = 200

// ErrNoSession means that a session has ended, or never was.
var ErrNoSession = fault.New(fault.NotFound, "there is no such session")

// Session is one account signed in on one browser.
type Session struct {
	ID            string `json:"id"`
	AccountID     string `json:"account_id"`
	AccountNumber int64  `json:"account_number"`
	Epoch         int64  `json:"epoch,omitempty"`
	// Generation rises with each new authentication. The portal's cookies carry it, so
	// that an older copy gains nothing from the owner signing in again.
	Generation int `json:"generation,omitempty"`
	Authentication
	// BindingHash is that of the sign-in that made the session. See [SignIn].
	BindingHash string `json:"binding,omitempty"`

	UserAgent  string    `json:"user_agent,omitempty"`
	Address    string    `json:"address,omitempty"`
	CreatedAt  time.Time `json:"created_at"`
	LastUsedAt time.Time `json:"last_used_at"`
}

var sessions = store.Table[Session]{Name: "session", Version: 1, Watch: store.WatchRecords}

// Ref locates a session, for reading it together with other records.
func Ref(accountID, id string) store.Ref[Session] {
	return sessions.At(store.Shard(accountID), accountID, id)
}

// Lifetimes says how long sessions last. The current config's apply, which may be
// shorter than the lifetimes that a session was stored under.
type Lifetimes struct {
	// Idle counts from the last use, and Max from sign-in.
	Idle, Max time.Duration
}

// Deadline returns when a session ends however much it is used.
func (l Lifetimes) Deadline(s *Session) time.Time { return s.AuthTime.Add(l.Max) }

// Expiry returns when a session ends unless it is used again.
func (l Lifetimes) Expiry(s *Session) time.Time {
	if idle := s.LastUsedAt.Add(l.Idle); idle.Before(l.Deadline(s)) {
		return idle
	}
	return l.Deadline(s)
}

// Credential returns the session as [validity.Rules] see it.
func (l Lifetimes) Credential(s *Session) validity.Credential {
	return validity.Credential{Epoch: s.Epoch, ExpiresAt: l.Expiry(s), SignIn: s.SignIn()}
}

// Options configures [Sessions].
type Options struct {
	Lifetimes
	Rules *validity.Rules
	// OnEnd runs in the transaction that ends a session.
	OnEnd func(tx *store.Tx, ended *Session) error
}

// Sessions starts, lists and ends sessions.
type Sessions struct {
	Options
	store *store.Store
}

// New returns the sessions of a store.
func New(s *store.Store, opts Options) *Sessions { return &Sessions{Options: opts, store: s} }

// Get returns a session that is still good for its account, or [ErrNoSession].
func (m *Sessions) Get(tx *store.Tx, account *directory.Account, id string) (*Session, error) {
	found, err := find(tx, account.ID, id)
	if err != nil {
		return nil, err
	}
	good, err := m.good(tx, account, found)
	if err != nil {
		return nil, err
	}
	if !good {
		return nil, ErrNoSession
	}
	return found, nil
}

// find returns a stored session, good or not, or [ErrNoSession].
func find(tx *store.Tx, accountID, id string) (*Session, error) {
	found, err := Ref(accountID, id).Find(tx)
	if err != nil {
		return nil, fmt.Errorf("reading the session: %w", err)
	}
	if found == nil {
		return nil, ErrNoSession
	}
	return found, nil
}

// List returns an account's sessions, oldest first.
func (m *Sessions) List(tx *store.Tx, account *directory.Account) ([]*Session, error) {
	all, err := sessions.All(tx, store.Shard(account.ID), account.ID)
	if err != nil {
		return nil, fmt.Errorf("listing the sessions: %w", err)
	}
	var live []*Session
	for _, s := range all {
		good, err := m.good(tx, account, s)
		if err != nil {
			return nil, err
		}
		if good {
			live = append(live, s)
		}
	}
	return live, nil
}

func (m *Sessions) good(tx *store.Tx, account *directory.Account, s *Session) (bool, error) {
	_, err := m.Rules.Check(tx.Context(), m.Credential(s), account, nil)
	return validity.Good(err)
}

// Touch records a use of a session, unless it has ended meanwhile.
func (m *Sessions) Touch(tx *store.Tx, accountID, id string, at time.Time) error {
	ref := Ref(accountID, id)
	found, err := ref.Find(tx)
	if err != nil {
		return fmt.Errorf("reading the session: %w", err)
	}
	if found == nil {
		return nil
	}
	// A use from after the session's expiry must not revive it.
	if at.After(found.LastUsedAt) && at.Before(m.Expiry(found)) {
		found.LastUsedAt = at
		ref.PutNoNotify(tx, found, m.Expiry(found))
	}
	return nil
}

// End ends one session, or returns [ErrNoSession].
func (m *Sessions) End(ctx context.Context, accountID, id string) error {
	return m.store.Update(ctx, store.Shard(accountID), func(tx *store.Tx) error {
		found, err := find(tx, accountID, id)
		if err != nil {
			return err
		}
		return m.end(tx, found)
	})
}

// EndWhere ends an account's sessions that match, and counts them.
func (m *Sessions) EndWhere(ctx context.Context, accountID string, match func(*Session) bool) (int, error) {
	var ended int
	err := m.store.Update(ctx, store.Shard(accountID), func(tx *store.Tx) error {
		all, err := sessions.All(tx, tx.Partition(), accountID)
		if err != nil {
			return fmt.Errorf("listing the sessions: %w", err)
		}
		all = slices.DeleteFunc(all, func(s *Session) bool { return !match(s) })
		ended = len(all)
		for _, s := range all {
			if err := m.end(tx, s); err != nil {
				return err
			}
		}
		return nil
	})
	return ended, err
}

func (m *Sessions) end(tx *store.Tx, s *Session) error {
	Ref(s.AccountID, s.ID).Delete(tx)
	if err := m.OnEnd(tx, s); err != nil {
		return fmt.Errorf("ending what depends on the session: %w", err)
	}
	return event.Publish(tx, event.Event{
		Name:    event.SessionRevoked,
		Session: &event.Session{ID: s.ID, AccountID: s.AccountID, AccountNumber: s.AccountNumber},
	})
}
