// Package grant holds what an account has given to clients and scripts: codes,
// grants with their refresh tokens, consents and personal tokens. All of an
// account's records are in its shard, beside its sessions.
package grant

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/postern-auth/postern/internal/client"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/session"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/token"
)

// ErrInvalid is wrapped by every reason why a code or refresh token is not
// honoured. The reason is for the log: clients get the same words for all.
var ErrInvalid = fault.Coded(fault.Invalid, "invalid_grant", "The code or refresh token is invalid, expired or already used.")

// ErrReplayed is the [ErrInvalid] that may mean theft.
var ErrReplayed = invalid("was used twice, so its grant is ended")

func invalid(reason string) error { return fmt.Errorf("%s: %w", reason, ErrInvalid) }

// Terms is what a person agreed to.
type Terms struct {
	AccountID string `json:"account_id"`
	Epoch     int64  `json:"epoch,omitempty"`
	ClientID  string `json:"client_id"`
	// ClientConfigured is as in [client.Client.Is].
	ClientConfigured bool     `json:"client_configured,omitempty"`
	Scopes           []string `json:"scopes,omitempty"`
	// Resources, if any, are canonical, and the only audiences of its tokens (RFC 8707).
	Resources []string `json:"resources,omitempty"`
	SessionID string   `json:"session_id,omitempty"`
	// OutlivesSession is set where signing out does not end the grant.
	OutlivesSession bool `json:"outlives_session,omitempty"`
	// ACR is the name by which the client asked for this strength of sign-in.
	ACR string `json:"acr,omitempty"`
	session.Proof
}

// Grant is one authorization in force. Its access tokens pass while it exists.
// A service's grant has no account, and the epoch of its client's secret.
type Grant struct {
	ID string `json:"id"`
	Terms
	CreatedAt time.Time `json:"created_at"`
	// UsedAt is when it last gave tokens.
	UsedAt time.Time `json:"used_at,omitzero"`

	// RefreshHash is the one refresh token that works, until RefreshExpiresAt.
	RefreshHash      string    `json:"refresh_hash,omitempty"`
	RefreshExpiresAt time.Time `json:"refresh_expires_at,omitzero"`
	// RefreshKey is the thumbprint of the key without which it does not (RFC 9449 §5).
	RefreshKey string `json:"refresh_key,omitempty"`
	// Rotated lists the refresh tokens that were replaced a moment ago.
	Rotated []rotation `json:"rotated,omitempty"`
}

var grants = store.Table[Grant]{Name: "grant", Version: 1, Watch: store.WatchRecords}

// Ref locates a grant, for reading it together with other records.
func Ref(subject, id string) store.Ref[Grant] {
	return grants.At(store.Shard(subject), subject, id)
}

// Subject returns the sub of the grant's tokens.
func (g *Grant) Subject() string {
	if g.AccountID == "" {
		return ServiceSubject(g.ClientID)
	}
	return g.AccountID
}

// HoldsFor reports whether the grant is still good for a person and a client as
// they are now. The person is nil for a service.
func (g *Grant) HoldsFor(person *directory.Person, c *client.Client) bool {
	switch {
	case !c.Is(g.ClientID, g.ClientConfigured, g.CreatedAt):
		return false
	case person == nil:
		return g.AccountID == "" && c.MayUse(client.GrantClientCredentials) && g.Epoch == c.SecretEpoch
	case g.OutlivesSession && !OutlivesSession(c, c.Scopes), person.Org.RequireMFA && !g.MFA:
		return false
	}
	return person.Active() && g.Epoch == person.Epoch && MayApprove(c, person) == nil
}

// OutlivesSession reports whether a client's grant of some scopes goes on after sign-out.
func OutlivesSession(c *client.Client, scopes []string) bool {
	return c.Profile == client.Native || slices.Contains(scopes, ScopeOffline)
}

// Lifetimes says how long what is issued lasts.
type Lifetimes struct {
	Code, AccessToken, RefreshToken time.Duration
	Session                         session.Lifetimes
}

// Grants issues and ends grants.
type Grants struct {
	store     *store.Store
	keyring   *token.Keyring
	directory *directory.Directory
	lifetimes Lifetimes
}

// New returns the grants of a store.
func New(s *store.Store, keyring *token.Keyring, d *directory.Directory, lifetimes Lifetimes) *Grants {
	return &Grants{store: s, keyring: keyring, directory: d, lifetimes: lifetimes}
}

// End ends one grant. It is no error if there is none.
func (m *Grants) End(ctx context.Context, subject, id string) error {
	ref := Ref(subject, id)
	return m.store.Update(ctx, ref.Partition, func(tx *store.Tx) error {
		found, err := ref.Find(tx)
		if found != nil {
			ref.Delete(tx)
		}
		return err
	})
}

// EndWithSession ends the grants that were made in a session and queues the
// news for its clients, in the transaction that ends it.
func (m *Grants) EndWithSession(tx *store.Tx, ended *session.Session) error {
	if err := queueLogouts(tx, ended.AccountID, func(p *participant) bool { return p.SessionID == ended.ID }); err != nil {
		return err
	}
	return endWhere(tx, ended.AccountID, func(g *Grant) bool { return g.SessionID == ended.ID && !g.OutlivesSession })
}

// Purge removes the grants and tokens that date from before an epoch. They are
// already dead; this only frees their room.
func (m *Grants) Purge(ctx context.Context, accountID string, epoch int64) error {
	return m.store.Update(ctx, store.Shard(accountID), func(tx *store.Tx) error {
		if err := endWhere(tx, accountID, func(g *Grant) bool { return g.Epoch < epoch }); err != nil {
			return err
		}
		if err := queueLogouts(tx, accountID, func(p *participant) bool { return p.Epoch < epoch }); err != nil {
			return err
		}
		if err := forgetConsents(tx, accountID); err != nil {
			return err
		}
		return endTokensWhere(tx, accountID, func(t *PersonalToken) bool { return t.Epoch < epoch })
	})
}

func endWhere(tx *store.Tx, accountID string, match func(*Grant) bool) error {
	all, err := grants.All(tx, store.Shard(accountID), accountID)
	for _, g := range all {
		if match(g) {
			Ref(accountID, g.ID).Delete(tx)
		}
	}
	return err
}

// Covers reports whether every wanted scope or resource is among those held.
func Covers(held, wanted []string) bool {
	return !slices.ContainsFunc(wanted, func(scope string) bool { return !slices.Contains(held, scope) })
}

// Within returns those of the scopes that are also allowed.
func Within(scopes, allowed []string) []string {
	return slices.DeleteFunc(slices.Clone(scopes), func(scope string) bool { return !slices.Contains(allowed, scope) })
}

// Union returns the values of all lists, sorted and each once.
func Union(lists ...[]string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(lists...))))
}
