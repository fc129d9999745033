package grant

import (
	"fmt"
	"slices"
	"time"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/signin/session"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/token"
	"github.com/postern-auth/postern/internal/validity"
)

// Terms is what a person agreed to.
type Terms struct {
	AccountID string `json:"account_id"`
	Epoch     int64  `json:"epoch,omitempty"`
	ClientID  string `json:"client_id"`
	// ClientConfigured and ClientType are as in [validity.Recipient].
	ClientConfigured bool                `json:"client_configured,omitempty"`
	ClientType       validity.ClientType `json:"client_type,omitempty"`
	Scopes           []string            `json:"scopes,omitempty"`
	// Resources, if any, are canonical, and the only audiences of its tokens (RFC 8707).
	Resources []string `json:"resources,omitempty"`
	SessionID string   `json:"session_id,omitempty"`
	// OutlivesSession is set where signing out does not end the grant.
	OutlivesSession bool `json:"outlives_session,omitempty"`
	// ACR is the name by which the client asked for this strength of sign-in.
	ACR string `json:"acr,omitempty"`
	session.Authentication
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
	// RefreshKey is the thumbprint of the DPoP key that the refresh token is bound to (RFC 9449 §5).
	RefreshKey string `json:"refresh_key,omitempty"`
	// Rotated lists the refresh tokens that were replaced a moment ago.
	Rotated []rotation `json:"rotated,omitempty"`
	// Challenge is its code's, where the client may send that code twice.
	Challenge string `json:"challenge,omitempty"`

	// SharedUntil is the expiry of a service's grant that several unrelated tokens share.
	SharedUntil time.Time `json:"shared_until,omitzero"`
	// RevokedTokens has the jti of each of those that was revoked.
	RevokedTokens []string `json:"revoked_tokens,omitempty"`
}

// Version 2 added RevokedTokens. A release that would overlook it refuses such a record.
var (
	grants         = store.Table[Grant]{Name: "grant", Version: 2, Watch: store.WatchRecords}
	grantsVersion1 = store.Table[Grant]{Name: grants.Name, Version: 1, Watch: grants.Watch}
)

// Ref locates a grant, for reading it together with other records.
func Ref(subject, id string) store.Ref[Grant] {
	return grants.At(store.Shard(subject), subject, id)
}

// refToWrite is [Ref] in the oldest version that holds all of a grant.
func (g *Grant) refToWrite() store.Ref[Grant] {
	if len(g.RevokedTokens) > 0 {
		return Ref(g.Subject(), g.ID)
	}
	return grantsVersion1.At(store.Shard(g.Subject()), g.Subject(), g.ID)
}

// Subject returns the sub of the grant's tokens.
func (g *Grant) Subject() string {
	if g.AccountID == "" {
		return ServiceSubject(g.ClientID)
	}
	return g.AccountID
}

// Credential returns the grant as [validity.Rules] see it.
func (g *Grant) Credential() validity.Credential {
	c := validity.Credential{
		Epoch:     g.Epoch,
		Recipient: &validity.Recipient{ID: g.ClientID, Configured: g.ClientConfigured, Type: g.ClientType, At: g.CreatedAt},
	}
	if g.AccountID != "" {
		c.SignIn = g.SignIn()
		c.SignIn.Offline = g.OutlivesSession
	}
	return c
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
	rules     *validity.Rules
	lifetimes Lifetimes
	open      openGrants
}

// New returns the grants of a store.
func New(s *store.Store, keyring *token.Keyring, d *directory.Directory, rules *validity.Rules, lifetimes Lifetimes) *Grants {
	m := &Grants{store: s, keyring: keyring, directory: d, rules: rules, lifetimes: lifetimes}
	m.open.byClient = map[string]*openGrant{}
	return m
}

// List returns an account's grants, oldest first. Some may give no tokens just now.
func List(tx *store.Tx, account *directory.Account) ([]*Grant, error) {
	all, err := grants.All(tx, store.Shard(account.ID), account.ID)
	if err != nil {
		return nil, fmt.Errorf("listing the grants: %w", err)
	}
	all = slices.DeleteFunc(all, func(g *Grant) bool { return g.Epoch != account.Epoch })
	slices.SortFunc(all, func(a, b *Grant) int { return a.CreatedAt.Compare(b.CreatedAt) })
	return all, nil
}
