package directory

import (
	"testing"

	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/store"
)

func TestOrganizations(t *testing.T) {
	s := newSite(t)
	s.AddProvider(Policy{Provider: "other", Organization: "configured"})
	move := func(slug string) error {
		return s.edit("u1", func(tx *store.Tx, a *Account) error { return s.MoveTo(tx, a, slug) })
	}
	strict := func(o *Organization) { o.RequireMFA = true }
	s.add(Account{Username: "u1"})
	s.equal("moving to a typo", fault.Is(move("acem"), fault.Invalid), true)

	implied, err := s.Organization(s.ctx, "configured")
	s.is("one that the config names", err, nil)
	written, err := s.CreateOrganization(s.ctx, "configured", strict)
	s.is("writing its record", err, nil)
	s.equal("its id", written.ID, implied.ID)
	_, err = s.CreateOrganization(s.ctx, implied.ID, strict)
	s.equal("a slug that is an id", fault.Is(err, fault.Invalid), true)

	_, err = s.CreateOrganization(s.ctx, "acme", strict)
	s.is("creating", err, nil)
	s.is("moving", move("acme"), nil)
	s.equal("the member's policy", s.get("u1").Org.RequireMFA, true)
	s.is("deleting with a member", s.DeleteOrganization(s.ctx, "acme"), ErrOrganizationInUse)
	s.is("moving back", move(""), nil)
	s.is("deleting", s.DeleteOrganization(s.ctx, "acme"), nil)
	s.is("deleting a configured one", s.DeleteOrganization(s.ctx, "configured"), ErrOrganizationNeeded)
	s.is("deleting the default", s.DeleteOrganization(s.ctx, DefaultOrganization), ErrOrganizationNeeded)
}
