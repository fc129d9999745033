package client

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/store"
)

const (
	// DefaultOverlap is how long a replaced secret goes on working.
	DefaultOverlap = 24 * time.Hour
	maxSecrets     = 5
)

// Why a client cannot be changed.
var (
	ErrConfigured = fault.Coded(fault.Conflict, "read_only", "the client comes from the config; change it there")
	ErrUnverified = fault.Coded(fault.Conflict, "read_only", "the client introduced itself; it can only be removed")

	errLastKeys = invalid("jwks and jwks_url: without its keys, anyone could act as the client; give it others, or delete it")
)

// Create stores a client, with a random id if it has none. A secret,
// if it is to have one, is returned and not kept.
func (r *Registry) Create(ctx context.Context, c *Client, withSecret bool) (clientSecret string, err error) {
	c.ID = cmp.Or(c.ID, uuid.NewString())
	if withSecret {
		clientSecret = c.addSecret()
	}
	if err := c.Normalize(); err != nil {
		return "", err
	}
	return clientSecret, r.store.Update(ctx, store.Directory, func(tx *store.Tx) error {
		existing, err := Ref(c.ID).Find(tx)
		if err != nil {
			return fmt.Errorf("looking for a client with the id: %w", err)
		}
		if existing != nil || r.configured[c.ID] != nil {
			return fault.Coded(fault.Conflict, "client_exists", "there already is a client "+c.ID)
		}
		c.CreatedAt = tx.Now()
		putLogo(tx, c, "")
		put(tx, c)
		return reserveUsernames(tx, c.ID, nil, c.Allow.Users)
	})
}

// Change applies a change to a client that was made at run time. Keys end its secrets at once.
func (r *Registry) Change(ctx context.Context, id string, change func(*Client) error) (c *Client, err error) {
	err = r.store.Update(ctx, store.Directory, func(tx *store.Tx) (err error) {
		if c, err = r.editable(tx, id); err != nil {
			return err
		}
		if c.Unverified {
			return ErrUnverified
		}
		usersBefore := slices.Clone(c.Allow.Users)
		before := *c
		if err := change(c); err != nil {
			return err
		}
		if c.HasKeys() {
			c.Secrets = nil
		}
		if before.Confidential() && !c.Confidential() {
			return errLastKeys
		}
		if err := c.CheckNotEmptied(); err != nil {
			return err
		}
		if err := c.Normalize(); err != nil {
			return err
		}
		if c.withdrawsKeyOrSecret(&before) {
			c.SecretEpoch++
		}
		putLogo(tx, c, before.LogoID)
		put(tx, c)
		return reserveUsernames(tx, id, usersBefore, c.Allow.Users)
	})
	return c, err
}

// RotateSecret gives a client a new secret. Its earlier ones work for the
// overlap at most, so that the app can be moved over without a gap.
func (r *Registry) RotateSecret(ctx context.Context, id string, overlap time.Duration) (c *Client, clientSecret string, err error) {
	c, err = r.Change(ctx, id, func(c *Client) error {
		if !c.Confidential() {
			return fault.New(fault.Conflict, "the client is public, and has no secret to rotate; for a secret, remove the client and add it again")
		}
		if c.HasKeys() {
			return fault.New(fault.Conflict, "the client has keys in place of a secret; change `jwks`, or the keys at `jwks_url`")
		}
		now := r.store.Now()
		end := now.Add(overlap)
		for i, earlier := range c.Secrets {
			if earlier.ExpiresAt.IsZero() || earlier.ExpiresAt.After(end) {
				c.Secrets[i].ExpiresAt = end
			}
		}
		c.Secrets = slices.DeleteFunc(c.Secrets, func(s Secret) bool { return !s.ExpiresAt.After(now) })
		if len(c.Secrets) >= maxSecrets {
			return fault.New(fault.Conflict, "%d secrets still work; wait, or rotate with no overlap", maxSecrets)
		}
		if overlap == 0 {
			c.SecretEpoch++
		}
		clientSecret = c.addSecret()
		return nil
	})
	return c, clientSecret, err
}

// Delete removes a stored client. Its codes and grants end with it, even if
// another client takes its id.
func (r *Registry) Delete(ctx context.Context, id string) error {
	return r.store.Update(ctx, store.Directory, func(tx *store.Tx) error {
		c, err := r.editable(tx, id)
		if err != nil {
			return err
		}
		Ref(id).Delete(tx)
		denyRef(id).Delete(tx)
		deleteLogo(tx, c.LogoID)
		return reserveUsernames(tx, id, c.Allow.Users, nil)
	})
}

// editable returns a client that is not from the config.
func (r *Registry) editable(tx *store.Tx, id string) (*Client, error) {
	c, err := r.Get(tx, id)
	if err != nil {
		return nil, err
	}
	if c.Configured {
		return nil, ErrConfigured
	}
	return c, nil
}

// reserveUsernames keeps sign-up from taking a name that the client's `allow user` lists.
func reserveUsernames(tx *store.Tx, clientID string, before, after []string) error {
	return directory.ReserveForStoredRule(tx, "client "+clientID, before, after)
}

// configuredCursor starts a cursor within the configured clients. No stored
// name has a space.
const configuredCursor = "config "

// List returns a page of clients, the configured ones first, and the cursor of
// the next page, which is empty at the end.
func (r *Registry) List(ctx context.Context, after string, limit int) (page []*Client, next string, err error) {
	if last, within := strings.CutPrefix(after, configuredCursor); within || after == "" {
		for _, id := range slices.Sorted(maps.Keys(r.configured)) {
			if id <= last {
				continue
			}
			page = append(page, r.configured[id])
			if len(page) == limit {
				return page, configuredCursor + id, nil
			}
		}
		after = ""
	}
	stored, next, err := clients.Page(r.store.View(ctx), store.Directory, store.Query{After: after, Limit: limit - len(page)})
	if err != nil {
		return nil, "", fmt.Errorf("listing the stored clients: %w", err)
	}
	for _, c := range stored {
		shadowed := r.configured[c.ID] != nil
		if !shadowed && !r.unknown.disables(c) {
			page = append(page, r.unknown.applyTo(c))
		}
	}
	return page, next, nil
}

// WithProfile returns every client of a profile, oldest first.
func (r *Registry) WithProfile(ctx context.Context, profile Profile) ([]*Client, error) {
	var found []*Client
	var after string
	for {
		page, next, err := r.List(ctx, after, 1000)
		if err != nil {
			return nil, err
		}
		found = append(found, slices.DeleteFunc(page, func(c *Client) bool { return c.Profile != profile })...)
		if next == "" {
			break
		}
		after = next
	}
	slices.SortStableFunc(found, func(a, b *Client) int { return a.CreatedAt.Compare(b.CreatedAt) })
	return found, nil
}
