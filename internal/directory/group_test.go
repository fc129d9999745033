package directory

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/store"
)

func TestOnlyAProviderFillsItsGroups(t *testing.T) {
	s := newSite(t)
	_, err := s.CreateGroup(s.ctx, "corp:eng", []string{"deploy"})
	s.is("giving it a role", err, nil)
	who := atCorp("u1")
	who.Groups = []string{"eng"}
	s.signIn(corpOpen, who)
	s.equal("roles", s.get("u1").AllRoles, []string{"deploy"})

	s.add(Account{Username: "u2"})
	s.equal("adding by hand", fault.Is(s.AddMember(s.ctx, "corp:eng", "u2"), fault.Invalid), true)
	s.equal("removing by hand", fault.Is(s.RemoveMember(s.ctx, "corp:eng", "u1"), fault.Invalid), true)
	for _, name := range []string{"", "..", "a,b", " a", "unknown:eng", "corp:", "corp:a,b", RoleAdmin} {
		_, err := s.CreateGroup(s.ctx, name, nil)
		s.equal(fmt.Sprintf("the name %q is refused", name), fault.Is(err, fault.Invalid), true)
	}
	s.is("deleting", s.DeleteGroup(s.ctx, "corp:eng"), nil)
	s.equal("what is left", [][]string{s.get("u1").AllRoles, s.get("u1").AllGroups()}, [][]string{nil, {"corp:eng"}})
}

func TestGroupsArePagedWithOrWithoutARecord(t *testing.T) {
	s := newSite(t)
	s.add(Account{Username: "u1", Groups: []string{"a", "a-b", "a/b", "é"}})
	s.add(Account{Username: "zz", Groups: []string{"a", "a b"}})
	for _, name := range []string{"a", "a.c", "z"} {
		_, err := s.CreateGroup(s.ctx, name, []string{"r"})
		s.is("creating "+name, err, nil)
	}
	for size := 1; size <= 8; size++ {
		var names []string
		for after := ""; ; {
			page, next, err := s.Groups(s.ctx, after, size)
			s.is("listing", err, nil)
			for _, group := range page {
				names = append(names, group.Name)
			}
			if after = next; next == "" {
				break
			}
		}
		slices.Sort(names)
		s.equal("all pages", names, []string{"a", "a b", "a-b", "a.c", "a/b", "z", "é"})
	}
}

func TestDeletingALargeGroupEmptiesIt(t *testing.T) {
	s := newSite(t)
	s.is("filling", s.Update(s.ctx, func(tx *store.Tx) (err error) {
		for i := 0; i < 450 && err == nil; i++ {
			_, err = Create(tx, Account{Username: fmt.Sprint("u", i), Groups: []string{"big", "kept"}})
		}
		return err
	}), nil)
	s.is("deleting", s.DeleteGroup(s.ctx, "big"), nil)
	s.is("deleting again", s.DeleteGroup(s.ctx, "big"), ErrNoGroup)
	s.equal("a member's groups", s.get("u99").Groups, []string{"kept"})
}

func TestTheLastAdministratorStays(t *testing.T) {
	s := newSite(t)
	_, err := s.CreateGroup(s.ctx, "ops", []string{RoleAdmin})
	s.is("creating", err, nil)
	s.add(Account{Username: "u1", Groups: []string{"ops"}})
	s.add(Account{Username: "banned", Roles: []string{RoleAdmin}, Banned: true})

	_, err = s.SetGroupRoles(s.ctx, "ops", nil)
	s.is("taking the role from the group", err, ErrLastAdmin)
	s.is("deleting the group", s.DeleteGroup(s.ctx, "ops"), ErrLastAdmin)
	s.is("leaving the group", s.RemoveMember(s.ctx, "ops", "u1"), ErrLastAdmin)
	s.is("a ban", s.edit("u1", func(_ *store.Tx, a *Account) error { a.Banned = true; return nil }), ErrLastAdmin)

	for round := range 10 {
		s.add(Account{Username: fmt.Sprint("r", round), Groups: []string{"ops"}})
		members, _, err := s.GroupMembers(s.ctx, "ops", "", 10)
		s.is("listing", err, nil)
		s.equal("administrators", len(members), 2)
		var racers sync.WaitGroup
		var outcomes [2]error
		for i, member := range members {
			racers.Go(func() { outcomes[i] = s.RemoveMember(s.ctx, "ops", member.Username) })
		}
		racers.Wait()
		s.is("two removals at once", errors.Join(outcomes[:]...), ErrLastAdmin)
	}
}
