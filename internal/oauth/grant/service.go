package grant

import (
	"context"
	"fmt"

	"github.com/google/uuid"

	"github.com/postern-auth/postern/internal/oauth/param"
	"github.com/postern-auth/postern/internal/store"
)

// ServiceSubject returns the sub of a client that acts for itself. No account's
// id has this form (RFC 9700 §4.15).
func ServiceSubject(clientID string) string { return "client:" + clientID }

// IssueService makes the grant of a client that acts for itself (RFC 6749 §4.4).
// It is stored like any other, so that it can be revoked.
func (m *Grants) IssueService(ctx context.Context, req Request) (*Issued, error) {
	if !req.Client.Trusted() {
		return nil, param.Refuse("unauthorized_client", "Only a client with a secret, made by an administrator, can act for itself.")
	}
	c := req.Client
	now := m.store.Now()
	g := &Grant{
		ID:        uuid.NewString(),
		Terms:     Terms{ClientID: c.ID, ClientConfigured: c.Configured, ClientType: c.Type(), Epoch: c.SecretEpoch},
		CreatedAt: now,
		UsedAt:    now,
	}
	for _, scope := range c.Scopes {
		if !IsPersonScope(scope) {
			g.Scopes = append(g.Scopes, scope)
		}
	}
	if req.Resource != "" {
		g.Resources = []string{req.Resource}
	}
	if c.Lenient() && len(req.Scopes) > 0 {
		// With none left the token has no scope, and not the default of all.
		g.Scopes = Intersect(Understood(c, req.Scopes), g.Scopes)
		req.Scopes = nil
	}
	if len(req.Scopes) > 0 {
		req.Scopes = append(req.Scopes, Without(Intersect(c.ImpliedScopes, g.Scopes), req.Scopes)...)
	}
	issued, err := g.narrow(req)
	if err != nil {
		return nil, err
	}
	ref := Ref(g.Subject(), g.ID)
	err = m.store.Update(ctx, ref.Partition, func(tx *store.Tx) error {
		ref.PutNoNotify(tx, g, tx.Now().Add(m.AccessTokenLifetime(c)+signingMargin))
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("storing the grant: %w", err)
	}
	m.trimSometimes(ctx, g.Subject(), MaxPerService)
	return issued, nil
}
