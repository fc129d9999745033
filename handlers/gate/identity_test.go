package gate

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/store/storetest"
)

func TestSendChoosesTheStandardHeaders(t *testing.T) {
	f := newFixture(t, 0, Options{Send: []string{"username", "email"}, Headers: map[string]string{"X-Roles": "roles"}})
	r := newRequest("Cookie", f.cookie(), "Remote-Groups", "forged", "Remote_Roles", "forged")
	send(f.Gate, r)
	if got := slices.Sorted(maps.Keys(r.Header)); !slices.Equal(got, []string{"Remote-Email", "Remote-User", "X-Roles"}) {
		t.Errorf("the app gets %v", r.Header)
	}
}

// joinGroups puts the account into groups, which it makes.
func (f *fixture) joinGroups(names ...string) {
	for _, name := range names {
		_, err := f.site.Directory.CreateGroup(f.t.Context(), name, nil)
		storetest.Must(f.t, err)
	}
	f.model.Change("u1", func(a *directory.Account) { a.Groups = names })
}

func TestSendGroups(t *testing.T) {
	f := newFixture(t, 0, Options{})
	f.joinGroups("staff", "staff-old", "wiki", "wiki-admins", "wiki-readers")
	cookie := f.cookie()
	for patterns, want := range map[string]string{
		"wiki-* staff": "staff,wiki-admins,wiki-readers",
		"*":            "staff,staff-old,wiki,wiki-admins,wiki-readers",
		"other":        "",
	} {
		g := f.gate(Options{
			SendGroups: strings.Fields(patterns),
			Allow:      allow.Rules{Groups: []string{"wiki"}},
			Headers:    map[string]string{"X-Groups": "groups"},
			Assertion:  true,
		})
		for range 2 { // the second time, from the cache
			r := newRequest("Cookie", cookie)
			admission, ok := g.Check(nil, r)
			placeholder, _ := admission.Placeholder("http.auth.user.groups")
			var claims assertionClaims
			storetest.Must(t, f.model.Keys().Verify(assertionJWT, r.Header.Get(AssertionHeader), &claims))
			for _, got := range []any{r.Header.Get("Remote-Groups"), r.Header.Get("X-Groups"), placeholder, strings.Join(claims.Groups, ",")} {
				if !ok || got != want {
					t.Errorf("%s: got %q, want %q", patterns, got, want)
				}
			}
		}
	}
}

func TestAnInnerGateSendsNoMoreUnlessItSaysSo(t *testing.T) {
	f := newFixture(t, 0, Options{Send: []string{"groups"}, SendGroups: []string{"wiki"}})
	f.joinGroups("staff", "wiki")
	r := newRequest("Cookie", f.cookie())
	for _, step := range []struct {
		gate *Gate
		want string
	}{
		{f.Gate, "map[Remote-Groups:[wiki]]"},
		{f.gate(Options{}), "map[Remote-Groups:[wiki]]"},
		{f.gate(Options{Headers: map[string]string{"Remote-User": "email"}}), "map[Remote-Groups:[wiki] Remote-User:[u1@example.test]]"},
		{f.gate(Options{Send: []string{"groups", "kind"}, SendGroups: []string{"staff"}}), "map[Remote-Groups:[staff] Remote-Kind:[user]]"},
	} {
		if send(step.gate, r); fmt.Sprint(r.Header) != step.want {
			t.Errorf("got %v, want %s", r.Header, step.want)
		}
	}
}

func TestALargeHeaderIsWarnedOfOnce(t *testing.T) {
	f := newFixture(t, 0, Options{})
	var names []string
	for i := range 120 {
		names = append(names, fmt.Sprintf("%060d", i))
	}
	f.joinGroups(names...)
	cookie := f.cookie()
	send(f.gate(Options{SendGroups: names[:3]}), newRequest("Cookie", cookie))
	send(f.gate(Options{Send: []string{"id"}}), newRequest("Cookie", cookie))
	if f.log.Len() > 0 {
		t.Errorf("small headers: %s", f.log)
	}
	f.expect(http.StatusOK, "Cookie", cookie)
	f.expect(http.StatusOK, "Cookie", cookie)
	if got := strings.Count(f.log.String(), "`send_groups`"); got != 1 {
		t.Errorf("got %d warnings: %s", got, f.log)
	}
}
