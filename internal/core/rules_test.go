package core_test

import (
	"testing"

	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/core"
	"github.com/postern-auth/postern/internal/core/coretest"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/signin/provider"
	"github.com/postern-auth/postern/internal/signin/session"
	"github.com/postern-auth/postern/internal/store/storetest"
)

// withProviders has the providers corp and other. The group corp:interns grants the role intern.
func withProviders(t *testing.T, settings core.Settings) *coretest.Fixture {
	t.Helper()
	for _, name := range []string{"corp", "other"} {
		settings.Providers = append(settings.Providers, &provider.Connection{Policy: directory.Policy{Provider: name, Type: provider.OIDC}})
	}
	f := coretest.New(t, settings)
	_, err := f.Directory.CreateGroup(t.Context(), "corp:interns", []string{"intern"})
	storetest.Must(t, err)
	return f
}

func clientDenying(denied allow.Deny) *client.Client {
	return &client.Client{ID: "app", RedirectURIs: []string{"https://app.example.test/in"}, Deny: denied}
}

// denyPlaces has a site for each place where a `deny` can stand.
var denyPlaces = map[string]func(*testing.T, allow.Deny) *coretest.Fixture{
	"a gate": func(t *testing.T, denied allow.Deny) *coretest.Fixture {
		f := withProviders(t, core.Settings{})
		f.NoteRules(allow.Rules{}, denied)
		return f
	},
	"a configured client": func(t *testing.T, denied allow.Deny) *coretest.Fixture {
		return withProviders(t, core.Settings{Clients: []*client.Client{clientDenying(denied)}})
	},
	"unknown clients": func(t *testing.T, denied allow.Deny) *coretest.Fixture {
		return withProviders(t, core.Settings{UnknownClients: client.Unknown{Deny: denied}})
	},
	"a stored client": func(t *testing.T, denied allow.Deny) *coretest.Fixture {
		f := withProviders(t, core.Settings{})
		_, err := f.Clients.Create(t.Context(), clientDenying(denied), false)
		storetest.Must(t, err)
		return f
	},
}

func TestASignInAsksForTheGroupsThatDenyNeeds(t *testing.T) {
	for place, siteWith := range denyPlaces {
		for _, c := range []struct {
			denied allow.Deny
			want   bool
		}{
			{allow.Deny{Groups: []string{"Corp:guests"}}, true},
			{allow.Deny{Roles: []string{"intern"}}, true},
			{allow.Deny{Groups: []string{"guests", "other:guests"}, Roles: []string{"dev"}, Users: []string{"corp:ada"}}, false},
		} {
			f := siteWith(t, c.denied)
			if got, err := f.WantsGroups(t.Context(), f.Providers.Named("corp")); err != nil || got != c.want {
				t.Errorf("%s with %+v: got %t, %v", place, c.denied, got, err)
			}
		}
	}
}

func TestNobodyUnlinksTheirWayPastDeny(t *testing.T) {
	denied := allow.Deny{Groups: []string{"corp:guests", "other:guests"}, Roles: []string{"intern"}}
	for name, c := range map[string]struct {
		corpGroups              []string
		corpUnread, otherUnread bool
		refused                 bool
	}{
		"in no denied group":                 {corpGroups: []string{"corp:eng"}},
		"refused for the other provider":     {otherUnread: true},
		"in a denied group":                  {corpGroups: []string{"corp:guests"}, refused: true},
		"with a denied role":                 {corpGroups: []string{"corp:interns"}, refused: true},
		"with unread groups":                 {corpUnread: true, refused: true},
		"for both, one of them only for now": {corpGroups: []string{"corp:guests"}, otherUnread: true, refused: true},
	} {
		f := denyPlaces["a stored client"](t, denied)
		atCorp := directory.Identity{Issuer: "https://corp.test", Subject: "1", Provider: "corp", Groups: c.corpGroups, GroupsRead: !c.corpUnread}
		atOther := directory.Identity{Issuer: "https://other.test", Subject: "1", Provider: "other", GroupsRead: !c.otherUnread}
		account := f.AddAccount(directory.Account{Username: "ada", Identities: []directory.Identity{atCorp, atOther}})
		person, err := f.Directory.Describe(t.Context(), account)
		storetest.Must(t, err)
		caller := &access.Caller{Person: person, Session: f.AddSession(account, session.Authentication{})}

		if err := f.UnlinkOwnIdentity(t.Context(), caller, atCorp); (err != nil) != c.refused {
			t.Errorf("%s: got %v", name, err)
		}
		if c.refused {
			storetest.Must(t, f.UnlinkIdentity(t.Context(), "ada", "corp")) // an administrator may
		}
	}
}
