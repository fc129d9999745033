package grant

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/store"
)

const (
	refreshPurpose = "refresh token"
	// raceWindow is how long after its use a refresh token or code may be taken for
	// a racing tab's, and not for a thief's. `refresh_grace` takes its place.
	raceWindow = 10 * time.Second
	maxRotated = 32
)

// rotation is a refresh token that was replaced.
type rotation struct {
	Hash string    `json:"hash"`
	At   time.Time `json:"at"`
}

// recent reports whether a client's use of the replaced token would count as a race.
func (r rotation) recent(c *client.Client, now time.Time) bool {
	return now.Sub(r.At) <= cmp.Or(c.Grace(), raceWindow)
}

// Refresh exchanges a refresh token for new tokens, and rotates it (RFC 6749 §6).
func (m *Grants) Refresh(ctx context.Context, req Request, refreshToken string) (*Issued, error) {
	arrived := m.store.Now()
	ref, err := m.locateRefresh(ctx, refreshToken)
	if err != nil {
		return nil, err
	}
	return m.issueOrRefuse(ctx, ref.Partition, func(tx *store.Tx) (*Issued, error) {
		g, err := m.refreshable(tx, ref, req.Client)
		if err != nil {
			return nil, err
		}
		if g.RefreshKey != "" && g.RefreshKey != req.KeyThumbprint {
			return nil, badRequest("The refresh token is bound to a DPoP key that did not sign this request.")
		}
		narrowed := req
		narrowed.Scopes = g.scopesAtRefresh(req)
		if g.justRotated(req.Client, refreshToken, tx.Now()) {
			return m.repeatRefresh(tx, g, narrowed, refreshToken, arrived)
		}
		if !secret.Matches(refreshToken, g.RefreshHash) {
			// Its MAC shows that it was once this grant's, so it is a replay (RFC 9700 §4.14.2).
			ref.Delete(tx)
			return nil, replayed("The refresh token was used before, and not within the " + req.Client.Option("refresh_grace") + ". Its grant is ended.")
		}
		g.recordRotation(req.Client, tx.Now())
		return m.issue(tx, g, narrowed, refreshToken)
	})
}

// scopesAtRefresh reads a refresh's scopes as the first request's were read, since many
// clients repeat them: what was dropped then is dropped, and what was implied is added.
func (g *Grant) scopesAtRefresh(req Request) []string {
	c := req.Client
	var scopes []string
	if c.Lenient() {
		scopes = Understood(c, req.Scopes)
	} else { // the refused ones stay, for narrow to refuse
		scopes = Intersect(req.Scopes, slices.Concat(c.Scopes, Refused(c, req.Scopes)))
	}
	if len(scopes) == 0 {
		return nil
	}
	return WithImplied(c, scopes, g.Scopes)
}

// repeatRefresh answers a refresh that has lost a race with the winner's refresh token,
// while that is unused. It writes nothing, so the grant cannot fork and the grace cannot grow.
func (m *Grants) repeatRefresh(tx *store.Tx, g *Grant, req Request, replaced string, arrived time.Time) (*Issued, error) {
	if req.Client.Grace() == 0 {
		return nil, badRequest("The refresh token was used a moment ago. If the app refreshes in parallel, set the " +
			req.Client.Option("refresh_grace") + ".")
	}
	successor, err := m.nextRefreshToken(tx.Context(), g, replaced)
	for err == nil && g.overtaken(req.Client, successor, arrived) {
		successor, err = m.nextRefreshToken(tx.Context(), g, successor)
	}
	if err != nil {
		return nil, err
	}
	if !secret.Matches(successor, g.RefreshHash) {
		return nil, badRequest("The refresh token was used a moment ago, and so was its successor, which `refresh_grace` does not cover.")
	}
	issued, err := m.prepare(tx, g, req)
	if err != nil {
		return nil, err
	}
	issued.RefreshToken = successor
	return issued, nil
}

// justRotated reports whether a refresh token was replaced only a moment ago.
func (g *Grant) justRotated(c *client.Client, refreshToken string, now time.Time) bool {
	return slices.ContainsFunc(g.Rotated, func(r rotation) bool { return r.recent(c, now) && secret.Matches(refreshToken, r.Hash) })
}

// overtaken reports whether a repeat's successor is used, and the repeat is still owed the token after it.
// That is so if it was used while the repeat waited for the store. The MCP SDK also sends a new refresh
// token while its other calls are still on their way with the old one, so for an unverified client any use counts.
func (g *Grant) overtaken(c *client.Client, successor string, arrived time.Time) bool {
	i := slices.IndexFunc(g.Rotated, func(r rotation) bool { return secret.Matches(successor, r.Hash) })
	if i < 0 {
		return false
	}
	return c.Unverified || g.Rotated[i].At.After(arrived)
}

// recordRotation notes that the current refresh token is being replaced, and forgets old rotations.
func (g *Grant) recordRotation(c *client.Client, now time.Time) {
	g.Rotated = slices.DeleteFunc(g.Rotated, func(r rotation) bool { return !r.recent(c, now) })
	g.Rotated = g.Rotated[max(0, len(g.Rotated)-maxRotated):]
	g.Rotated = append(g.Rotated, rotation{Hash: g.RefreshHash, At: now})
}

// rotateRefreshToken gives a grant its next refresh token, and returns that token.
func (m *Grants) rotateRefreshToken(tx *store.Tx, g *Grant, req Request, replaced string) (string, error) {
	refreshToken, err := m.nextRefreshToken(tx.Context(), g, replaced)
	if err != nil {
		return "", err
	}
	g.RefreshHash = secret.Hash(refreshToken)
	g.RefreshExpiresAt = tx.Now().Add(m.lifetimes.RefreshToken)
	// A confidential client's refresh token is already bound, to its secret (RFC 9449 §5).
	if !req.Client.Confidential() {
		g.RefreshKey = req.KeyThumbprint
	}
	return refreshToken, nil
}

// nextRefreshToken makes a grant's first refresh token at random. A later one follows
// from the one that it replaces, so that any node can repeat it though none stores it.
func (m *Grants) nextRefreshToken(ctx context.Context, g *Grant, replaced string) (string, error) {
	keys, err := m.keyring.Keys(ctx)
	if err != nil {
		return "", fmt.Errorf("loading the keys: %w", err)
	}
	var refreshToken string
	if replaced == "" {
		refreshToken, err = keys.NewOpaque(refreshPurpose, g.AccountID, g.ID)
	} else {
		refreshToken, err = keys.NextOpaque(refreshPurpose, replaced, g.AccountID, g.ID)
	}
	if err != nil {
		return "", fmt.Errorf("making the refresh token: %w", err)
	}
	return refreshToken, nil
}

// PeekRefresh returns the grant of a client's current refresh token without
// using it, or an error that wraps [ErrInvalid].
func (m *Grants) PeekRefresh(ctx context.Context, c *client.Client, refreshToken string) (*Grant, *directory.Person, error) {
	ref, err := m.locateRefresh(ctx, refreshToken)
	if err != nil {
		return nil, nil, err
	}
	tx := m.store.View(ctx)
	g, err := m.refreshable(tx, ref, c)
	if err != nil {
		return nil, nil, err
	}
	if !secret.Matches(refreshToken, g.RefreshHash) {
		return nil, nil, invalid("the refresh token is used")
	}
	person, err := m.owner(tx, g, c)
	if err != nil {
		return nil, nil, err
	}
	return g, person, nil
}

func (m *Grants) locateRefresh(ctx context.Context, refreshToken string) (store.Ref[Grant], error) {
	keys, err := m.keyring.Keys(ctx)
	if err != nil {
		return store.Ref[Grant]{}, fmt.Errorf("loading the keys: %w", err)
	}
	var accountID, grantID string
	if !keys.ReadOpaque(refreshPurpose, refreshToken, &accountID, &grantID) {
		return store.Ref[Grant]{}, invalid("not a refresh token")
	}
	return Ref(accountID, grantID), nil
}

// refreshable returns a grant that the client may still refresh.
func (m *Grants) refreshable(tx *store.Tx, ref store.Ref[Grant], c *client.Client) (*Grant, error) {
	g, err := ref.Find(tx)
	switch {
	case err != nil:
		return nil, fmt.Errorf("reading the grant: %w", err)
	case g == nil || !tx.Now().Before(g.RefreshExpiresAt):
		return nil, invalid("the grant has ended or expired")
	case g.ClientID != c.ID:
		return nil, badRequest("The refresh token was issued to another client.")
	case g.OutlivesSession:
		return g, nil
	}
	// A session that ran out cannot be signed out of, so its grants must not go on.
	if err := m.requireSession(tx, &g.Terms); err != nil {
		return nil, err
	}
	return g, nil
}
