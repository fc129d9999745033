package access

import (
	"errors"
	"fmt"
	"slices"

	"github.com/postern-auth/postern/internal/directory/allow"
)

// Why [Policy.Authorize] refuses a caller, beside an [allow.DeniedError]. The
// credential itself is good, so these do not wrap [ErrRefused].
var (
	ErrNotAllowed           = allow.ErrNotAllowed
	ErrInsufficientScope    = errors.New("the credential lacks a required scope")
	ErrSecondFactorRequired = errors.New("the credential records no second factor")
)

// Policy is what one gate demands of a good credential. The zero Policy admits
// every person who has a gate cookie or a personal token.
type Policy struct {
	// Clients are the ids of the clients whose tokens are accepted.
	Clients []string
	// ExternalClients accepts the tokens of every client with the external profile.
	ExternalClients bool
	// Resource is the gate's resource indicator (RFC 8707) as a [urls.ResourceKey], or empty.
	Resource string

	Allow      allow.Rules
	Deny       allow.Deny
	Scopes     RequiredScopes
	RequireMFA bool
}

// Audience is what a good token says about where it may be used. It is flat, so
// that a gate can make one from its cache without allocating.
type Audience struct {
	Kind CredentialKind
	// ClientID is the client that the token was issued to, if any.
	ClientID string
	// IsService marks the token of a client that acts for itself.
	IsService bool
	// Resources has the keys of [Caller.Resources], separated by spaces.
	Resources string
	// Permissions is a personal token's. It may be nil if the token works everywhere.
	Permissions *TokenPermissions
}

// CheckAudience says why a good token is not meant for this gate, or returns nil.
// origin is empty where the config does not name the request's origin.
func (p *Policy) CheckAudience(token Audience, origin string) error {
	if token.Kind == ForeignToken {
		return nil // package trust has checked its aud claim
	}
	if token.Kind == PersonalToken {
		if token.Permissions == nil {
			return nil
		}
		return token.Permissions.Allows(ActAsOwner, origin)
	}
	if token.Kind == ExternalToken && p.ExternalClients {
		return nil
	}
	// A token for a resource is good at that resource alone, whoever its client is.
	if token.Resources != "" {
		if !listContains(token.Resources, p.Resource) {
			return fmt.Errorf("it is for %s, which `resource` does not name", token.Resources)
		}
		return nil
	}
	if slices.Contains(p.Clients, token.ClientID) {
		return nil
	}
	if token.IsService && slices.Contains(p.Allow.Services, token.ClientID) {
		return nil
	}
	return fmt.Errorf("it was issued to client %q, which `clients` does not name", token.ClientID)
}

// Authorize applies `deny`, `allow` and `require` to a caller. scopes are its credential's,
// separated by spaces, and mfa says that the credential records a second factor.
func (p *Policy) Authorize(subject *allow.Subject, scopes string, mfa bool) error {
	if err := allow.Check(&p.Allow, &p.Deny, subject); err != nil {
		return err
	}
	if !p.Scopes.satisfiedBy(scopes) {
		return ErrInsufficientScope
	}
	// Last, so that nobody is sent to step up only to be refused afterwards.
	if p.RequireMFA && !mfa {
		return ErrSecondFactorRequired
	}
	return nil
}
