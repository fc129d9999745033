package grant

import (
	"context"

	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/param"
)

// ServiceSubject returns the sub of a client that acts for itself. No account's
// id has this form (RFC 9700 §4.15).
func ServiceSubject(clientID string) string { return "client:" + clientID }

// IssueService prepares a token for a client that acts for itself (RFC 6749 §4.4).
// It has a stored grant like any other, so that it can be revoked.
func (m *Grants) IssueService(ctx context.Context, req Request) (*Issued, error) {
	if !req.Client.Trusted() {
		return nil, param.Refuse("unauthorized_client", "Only a client with a secret or keys, made by an administrator, can act for itself.")
	}
	scopes, err := serviceScopes(req.Client, req.Scopes)
	if err != nil {
		return nil, err
	}
	req.Scopes = scopes
	g, err := m.serviceGrant(ctx, req.Client)
	if err != nil {
		return nil, err
	}
	return &Issued{Request: req, Grant: g}, nil
}

// serviceScopes returns the scopes of a service's token. The default is all that are not about a person.
func serviceScopes(c *client.Client, requested []string) ([]string, error) {
	allowed := Without(c.Scopes, PersonScopes)
	if len(requested) == 0 {
		return allowed, nil
	}
	if c.Lenient() {
		requested = Intersect(Understood(c, requested), allowed)
	}
	if unlisted := Without(requested, c.Scopes); len(unlisted) > 0 {
		return nil, param.RefuseScopes(c, unlisted)
	}
	if personal := Without(requested, allowed); len(personal) > 0 {
		return nil, param.Refuse("invalid_scope", "client_credentials has no person, so it cannot have "+param.QuoteList(personal)+
			". Leave that out in the app, or set `app generic`, which drops it.")
	}
	return WithImplied(c, requested, allowed), nil
}
