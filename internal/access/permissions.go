package access

import (
	"errors"
	"slices"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/urls"
)

// Purpose is what a personal token is presented for.
type Purpose uint8

// The purposes.
const (
	// ActAsOwner is passing a gate, or calling a route for the token's own account.
	ActAsOwner Purpose = iota
	Administer
	ReportSolves
)

// Why a good personal token is not honoured at a place.
var (
	ErrOtherOrigin = errors.New("the token's list of origins leaves this one out")
	ErrNotAdmin    = errors.New("this needs the role " + directory.RoleAdmin)

	errOnlySolves = errors.New("the token was made for reporting solves")
	errAdminScope = errors.New("this needs a personal token with scope " + grant.ScopeAdmin)
	errSolveScope = errors.New("this needs a personal token with scope " + grant.ScopeAdmin + " or " + grant.ScopeSolves)
)

// TokenPermissions is where and for what a personal token may be used.
type TokenPermissions struct {
	// origins is empty for a token that works at every origin.
	origins     []string
	adminScope  bool
	solvesScope bool
	// delegated marks a token that an administrator made for another account.
	delegated    bool
	ownerIsAdmin bool
}

// TokenPermissions returns the permissions of the caller's personal token, or
// nil for any other credential.
func (c *Caller) TokenPermissions() *TokenPermissions {
	if c.Kind != PersonalToken {
		return nil
	}
	return &TokenPermissions{
		origins:      urls.BrowserOrigins(c.Token.Origins),
		adminScope:   c.HasScope(grant.ScopeAdmin),
		solvesScope:  c.HasScope(grant.ScopeSolves),
		delegated:    c.Token.Delegated,
		ownerIsAdmin: c.Person.HasRole(directory.RoleAdmin),
	}
}

// Allows says why the token may not be used for a purpose at an origin, or returns nil.
func (p *TokenPermissions) Allows(purpose Purpose, origin string) error {
	if err := p.checkPurpose(purpose); err != nil {
		return err
	}
	if len(p.origins) > 0 && !slices.Contains(p.origins, origin) {
		return ErrOtherOrigin
	}
	return nil
}

// Everywhere reports whether the token acts as its owner at every origin.
func (p *TokenPermissions) Everywhere() bool {
	return len(p.origins) == 0 && p.checkPurpose(ActAsOwner) == nil
}

func (p *TokenPermissions) checkPurpose(purpose Purpose) error {
	switch purpose {
	case ActAsOwner:
		return p.checkActAsOwner()
	case ReportSolves:
		return p.checkReportSolves()
	}
	return p.checkAdminister()
}

func (p *TokenPermissions) checkActAsOwner() error {
	if p.solvesScope {
		return errOnlySolves
	}
	return nil
}

func (p *TokenPermissions) checkReportSolves() error {
	// A delegated token needs no role. A token that its owner made ends with their role.
	if p.solvesScope && p.delegated {
		return nil
	}
	if !p.ownerIsAdmin {
		return ErrNotAdmin
	}
	if !p.solvesScope && !p.adminScope {
		return errSolveScope
	}
	return nil
}

func (p *TokenPermissions) checkAdminister() error {
	if !p.ownerIsAdmin {
		return ErrNotAdmin
	}
	if !p.adminScope {
		return errAdminScope
	}
	return nil
}
