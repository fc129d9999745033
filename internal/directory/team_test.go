package directory

import (
	"errors"
	"reflect"
	"testing"

	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/store/storetest"
)

func TestHandOverTeam(t *testing.T) {
	s, _ := storetest.New(t)
	change := func(fn func(tx *store.Tx) error) {
		t.Helper()
		if err := s.Update(t.Context(), store.Directory, fn); err != nil {
			t.Fatal(err)
		}
	}
	for _, username := range []string{"mate", "live", "imported", "rival"} {
		change(func(tx *store.Tx) error {
			_, err := Create(tx, Account{Username: username})
			return err
		})
	}
	change(func(tx *store.Tx) error {
		_, red := CreateTeam(tx, Team{Name: "Red", Members: []string{"mate", "live"}, Captain: "live"})
		_, blue := CreateTeam(tx, Team{Name: "Blue", Members: []string{"rival"}})
		_, _, first := RecordSolve(tx, "live", 1, nil)
		_, _, second := RecordSolve(tx, "imported", 1, nil)
		_, _, third := RecordSolve(tx, "live", 2, nil)
		return errors.Join(red, blue, first, second, third)
	})
	merge := func(tx *store.Tx, heir string) error {
		from, _ := ByUsername(tx, "live")
		to, _ := ByUsername(tx, heir)
		if err := HandOverTeam(tx, from, to); err != nil {
			return err
		}
		return errors.Join(Delete(tx, from), Save(tx, to))
	}
	if err := s.Update(t.Context(), store.Directory, func(tx *store.Tx) error { return merge(tx, "rival") }); !fault.Is(err, fault.Conflict) {
		t.Fatalf("a merge across teams gave %v", err)
	}
	change(func(tx *store.Tx) error { return merge(tx, "imported") })

	tx := s.View(t.Context())
	team, _ := TeamByName(tx, "red")
	heir, _ := ByUsername(tx, "imported")
	if team.Captain != "imported" || !reflect.DeepEqual(team.Members, []string{"mate", "imported"}) || heir.Team != team.Number {
		t.Errorf("team %+v, and the heir is in %d", team, heir.Team)
	}
	solves, _, _ := Solves(tx, 0, "", 10)
	if len(solves) != 2 {
		t.Fatalf("%d solves, want one a challenge", len(solves))
	}
	for _, solve := range solves {
		if solve.Username != "imported" || !solve.FirstBlood {
			t.Errorf("solve %+v", solve)
		}
	}
}
