package admin

import (
	"net/http"
	"net/url"
	"time"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/store"
)

func init() {
	resources = append(resources, func(a api) []route {
		return []route{
			{method: http.MethodGet, path: "/teams", serve: a.listTeams},
			{method: http.MethodPost, path: "/teams", serve: a.createTeam},
			{method: http.MethodGet, path: "/teams/{name}", serve: a.showTeam},
			{method: http.MethodPatch, path: "/teams/{name}", serve: a.changeTeam},
			{method: http.MethodDelete, path: "/teams/{name}", serve: a.deleteTeam},
			{method: http.MethodPut, path: "/teams/{name}/members/{username}", serve: a.joinTeam},
			{method: http.MethodDelete, path: "/teams/{name}/members/{username}", serve: a.leaveTeam},
		}
	})
}

// Team is a team as the API shows it. Its ID is the one in webhooks.
type Team struct {
	ID        int64     `json:"id"`
	Name      string    `json:"name"`
	Captain   string    `json:"captain"`
	Members   []string  `json:"members"`
	Banned    bool      `json:"banned"`
	Hidden    bool      `json:"hidden"`
	CreatedAt time.Time `json:"created_at"`
}

// TeamChange is the body of a POST or a PATCH. A field that is left out stays as it is.
type TeamChange struct {
	Name    *string   `json:"name,omitempty"`
	Captain *string   `json:"captain,omitempty"`
	Members *[]string `json:"members,omitempty"`
	Banned  *bool     `json:"banned,omitempty"`
	Hidden  *bool     `json:"hidden,omitempty"`
}

func (c TeamChange) applyTo(team *directory.Team) {
	assign(&team.Name, c.Name)
	assign(&team.Captain, c.Captain)
	assign(&team.Members, c.Members)
	assign(&team.Banned, c.Banned)
	assign(&team.Hidden, c.Hidden)
}

func viewTeam(t *directory.Team) Team {
	return Team{ID: t.Number, Name: t.Name, Captain: t.Captain, Members: list(t.Members), Banned: t.Banned, Hidden: t.Hidden, CreatedAt: t.CreatedAt}
}

func (a api) listTeams(w http.ResponseWriter, r *http.Request) error {
	size, err := pageSize(r)
	if err != nil {
		return err
	}
	teams, next, err := directory.Teams(a.Store.View(r.Context()), r.URL.Query().Get("q"), r.URL.Query().Get("after"), size)
	if err != nil {
		return err
	}
	page := Page[Team]{Items: make([]Team, len(teams)), Next: next}
	for i, team := range teams {
		page.Items[i] = viewTeam(team)
	}
	return web.JSON(w, http.StatusOK, page)
}

func (a api) createTeam(w http.ResponseWriter, r *http.Request) error {
	var body TeamChange
	if err := web.ReadStrictJSON(r, &body); err != nil {
		return err
	}
	var draft directory.Team
	body.applyTo(&draft)
	var team *directory.Team
	err := a.Directory.Update(r.Context(), func(tx *store.Tx) (err error) {
		team, err = directory.CreateTeam(tx, draft)
		return err
	})
	if err != nil {
		return err
	}
	return created(w, r, url.PathEscape(team.Name), viewTeam(team))
}

func (a api) showTeam(w http.ResponseWriter, r *http.Request) error {
	team, err := directory.TeamByName(a.Store.View(r.Context()), r.PathValue("name"))
	if err != nil {
		return err
	}
	return web.JSON(w, http.StatusOK, viewTeam(team))
}

// editTeam changes the team that the path names, and answers with it.
func (a api) editTeam(w http.ResponseWriter, r *http.Request, change func(*directory.Team)) error {
	var team *directory.Team
	err := a.Directory.Update(r.Context(), func(tx *store.Tx) (err error) {
		if team, err = directory.TeamByName(tx, r.PathValue("name")); err != nil {
			return err
		}
		change(team)
		return directory.SaveTeam(tx, team)
	})
	if err != nil {
		return err
	}
	return web.JSON(w, http.StatusOK, viewTeam(team))
}

func (a api) changeTeam(w http.ResponseWriter, r *http.Request) error {
	var change TeamChange
	if err := web.ReadStrictJSON(r, &change); err != nil {
		return err
	}
	return a.editTeam(w, r, change.applyTo)
}

func (a api) joinTeam(w http.ResponseWriter, r *http.Request) error {
	return a.editTeam(w, r, func(team *directory.Team) { team.Members = append(team.Members, r.PathValue("username")) })
}

func (a api) leaveTeam(w http.ResponseWriter, r *http.Request) error {
	if _, err := a.account(r); err != nil {
		return err
	}
	return a.editTeam(w, r, func(team *directory.Team) { team.Remove(r.PathValue("username")) })
}

func (a api) deleteTeam(w http.ResponseWriter, r *http.Request) error {
	return noContent(w, a.Directory.Update(r.Context(), func(tx *store.Tx) error {
		team, err := directory.TeamByName(tx, r.PathValue("name"))
		if err != nil {
			return err
		}
		return directory.DeleteTeam(tx, team)
	}))
}
