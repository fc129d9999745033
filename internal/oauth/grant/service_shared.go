package grant

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/store"
)

// The tokens that a service gets from one node in quick succession share a grant, so that
// a busy service costs the store one write for many. Each can still be revoked alone.
const (
	sharingWindow     = time.Second
	maxTokensPerGrant = 256
)

// openGrants has, by client id, the grant that a service's next token may share.
type openGrants struct {
	mu       sync.Mutex
	byClient map[string]*openGrant
}

type openGrant struct {
	grant *Grant
	// revision is the store's from before the grant was written.
	revision store.Revision
	topic    store.Topic
	tokens   int
	// stored writes the grant at the first call. Every call waits for that write.
	stored func() error
}

// serviceGrant returns a stored grant for one more token. The caller must not modify it.
func (m *Grants) serviceGrant(ctx context.Context, c *client.Client) (*Grant, error) {
	open := m.takePlace(ctx, c)
	if err := open.stored(); err != nil {
		m.open.mu.Lock()
		defer m.open.mu.Unlock()
		open.tokens = maxTokensPerGrant // so that the next request tries again
		return nil, fmt.Errorf("storing the grant: %w", err)
	}
	return open.grant, nil
}

// takePlace counts a token against the client's open grant, which it makes if need be.
func (m *Grants) takePlace(ctx context.Context, c *client.Client) *openGrant {
	m.open.mu.Lock()
	defer m.open.mu.Unlock()
	now := m.store.Now()
	open := m.open.byClient[c.ID]
	if open == nil || !m.mayShare(open, c, now) {
		maps.DeleteFunc(m.open.byClient, func(_ string, other *openGrant) bool { return other.closed(now) })
		open = m.newOpenGrant(context.WithoutCancel(ctx), c, now)
		m.open.byClient[c.ID] = open
	}
	open.tokens++
	return open
}

func (o *openGrant) closed(now time.Time) bool {
	return o.tokens >= maxTokensPerGrant || now.Sub(o.grant.CreatedAt).Abs() >= sharingWindow
}

func (m *Grants) mayShare(open *openGrant, c *client.Client, now time.Time) bool {
	g := open.grant
	sameClient := g.Epoch == c.SecretEpoch && !g.CreatedAt.Before(c.CreatedAt)
	lastsLongEnough := g.SharedUntil.Equal(m.sharedUntil(c, g.CreatedAt))
	stillStored := m.store.FeedFresh(now) && m.store.Unchanged(open.revision, open.topic)
	return !open.closed(now) && sameClient && lastsLongEnough && stillStored
}

func (m *Grants) sharedUntil(c *client.Client, createdAt time.Time) time.Time {
	return createdAt.Add(sharingWindow + m.AccessTokenLifetime(c) + signingMargin)
}

func (m *Grants) newOpenGrant(ctx context.Context, c *client.Client, now time.Time) *openGrant {
	g := &Grant{
		ID:          uuid.NewString(),
		Terms:       Terms{ClientID: c.ID, ClientConfigured: c.Configured, ClientType: c.Type(), Epoch: c.SecretEpoch},
		CreatedAt:   now,
		UsedAt:      now,
		SharedUntil: m.sharedUntil(c, now),
	}
	ref := g.refToWrite()
	write := func() error {
		err := m.store.Update(ctx, ref.Partition, func(tx *store.Tx) error {
			ref.PutNoNotify(tx, g, g.SharedUntil)
			return nil
		})
		if err == nil {
			m.trimSometimes(ctx, g.Subject(), MaxPerService)
		}
		return err
	}
	return &openGrant{grant: g, revision: m.store.Revision(), topic: ref.Topic(), stored: sync.OnceValue(write)}
}

// HasRevoked reports whether one token of a shared grant has been revoked.
func (g *Grant) HasRevoked(tokenID string) bool { return slices.Contains(g.RevokedTokens, tokenID) }
