package grant_test

import (
	"testing"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/grant"
)

func TestWhatAnAppsPresetChangesInTheProfile(t *testing.T) {
	for _, test := range []struct {
		app         string
		verified    bool
		name, email string
	}{
		{"", false, "", "a@example.test"},
		{"generic", false, "alice", "a@example.test"},
		{"immich", false, "alice", ""},
		{"immich", true, "alice", "a@example.test"},
	} {
		person := &directory.Person{Account: &directory.Account{Username: "alice", Email: "a@example.test", EmailVerified: test.verified}}
		got := grant.ProfileOf(person, &client.Client{App: test.app}, grant.PersonScopes)
		if got.Name != test.name || got.Email != test.email || (got.EmailVerified == nil) != (test.email == "") {
			t.Errorf("%+v: got %+v", test, got)
		}
	}
}
