package oauth

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/directory"
)

const (
	scopeTeam = "team"
	// maxPlayerEmail is what CTFd can store. One cut short could be another's.
	maxPlayerEmail = 128
)

var (
	errEmailUnverified = web.Refuse(http.StatusForbidden, "email_unverified", "The scoreboard needs a verified email address of up to 128 characters.")
	errNoTeam          = web.Refuse(http.StatusForbidden, "team_required", "The scoreboard needs the account to be in a team that is not banned.")
)

// player is a person as CTFd reads them. Its ids are integers.
type player struct {
	ID    int64       `json:"id"`
	Name  string      `json:"name"`
	Email string      `json:"email"`
	Team  *playerTeam `json:"team,omitempty"`
}

type playerTeam struct {
	ID   int64  `json:"id"`
	Name string `json:"name"`
}

// playerOf refuses whom CTFd could not take. It matches accounts by email alone,
// and fails on a missing team when it asked for one.
func (h handler) playerOf(ctx context.Context, person *directory.Person, scopes []string) (*player, error) {
	p := &player{ID: person.Number, Name: person.Username, Email: person.VerifiedEmail()}
	if p.Email == "" || len(p.Email) > maxPlayerEmail {
		return nil, errEmailUnverified
	}
	if !slices.Contains(scopes, scopeTeam) {
		return p, nil
	}
	team, err := directory.TeamByNumber(h.Store.View(ctx), person.Team)
	if errors.Is(err, directory.ErrNoTeam) || err == nil && team.Banned {
		return nil, errNoTeam
	}
	if err != nil {
		return nil, err
	}
	p.Team = &playerTeam{ID: team.Number, Name: team.Name}
	return p, nil
}
