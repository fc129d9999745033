package directory

import (
	"fmt"
	"testing"
)

func TestWhoseGroupsAreUnread(t *testing.T) {
	s := newSite(t)
	for group, role := range map[string]string{"corp:a": "intern", "corp:b": "guest", "own": "dev"} {
		_, err := s.CreateGroup(s.ctx, group, []string{role})
		s.is("creating "+group, err, nil)
	}
	unread := []ProviderGroups{{Provider: "corp", Roles: []string{"guest", "intern"}}}
	read := Identity{Provider: "corp", Type: "oidc", GroupsRead: true}
	renamed := Identity{Provider: "before", Type: "oidc", GroupsRead: true}
	for name, c := range map[string]struct {
		identities []Identity
		want       []ProviderGroups
	}{
		"no identity":                         {},
		"read":                                {identities: []Identity{read}},
		"not read, or an older record":        {[]Identity{{Provider: "corp", Type: "oidc", Groups: []string{"corp:a"}}}, unread},
		"one of two tenants was not read":     {[]Identity{read, {Provider: "corp", Type: "oidc"}}, unread},
		"the provider may have been renamed":  {[]Identity{renamed}, unread},
		"and there is an identity under both": {identities: []Identity{renamed, read}},
		"a provider of another type is gone":  {identities: []Identity{{Provider: "github", Type: "github"}}},
	} {
		person, err := s.Describe(s.ctx, &Account{Identities: c.identities})
		s.is(name, err, nil)
		s.equal(name, person.UnreadGroups, c.want)
	}
}

func TestEachSignInSaysAnewWhetherGroupsWereRead(t *testing.T) {
	s := newSite(t)
	for _, read := range []bool{false, true, false} {
		assertion := atCorp("ada")
		assertion.GroupsRead = read
		s.signIn(corpOpen, assertion)
		s.equal("whether they count as read", len(s.get("ada").UnreadGroups) == 0, read)
	}
}

func TestASecondProviderWithTheSameIssuerLeavesTheFirstUnread(t *testing.T) {
	s := newSite(t)
	s.AddProvider(otherOpen)
	assertion := atCorp("ada")
	assertion.GroupsRead = true
	s.signIn(corpOpen, assertion)
	s.equal("after one", len(s.get("ada").UnreadGroups), 0)
	for range 2 {
		s.signIn(otherOpen, assertion)
		s.equal("after the other", s.get("ada").UnreadGroups, []ProviderGroups{{Provider: "corp"}})
	}
	s.signIn(corpOpen, assertion)
	s.equal("back at the first", s.get("ada").UnreadGroups, []ProviderGroups{{Provider: "other"}})
}

func TestFormerEmailsCannotBePushedOut(t *testing.T) {
	s := newSite(t)
	s.signIn(corpOpen, atCorp("ada", "first@example.test"))
	s.equal("after one sign-in", len(s.get("ada").FormerEmails), 0)
	for i := range maxFormerEmails + 1 {
		s.signIn(corpOpen, atCorp("ada", fmt.Sprint(i, "@example.test")))
	}
	former := s.get("ada").FormerEmails
	s.equal("the first", former[0], "first@example.test")
	s.equal("their number", len(former), maxFormerEmails)
}
