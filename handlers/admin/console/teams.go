package console

import (
	"net/http"
	"strconv"

	"github.com/postern-auth/postern/handlers/admin"
)

func teamsSection() section {
	create := func(v *visit) error {
		return v.create(v.text("name"), admin.TeamChange{Name: new(v.text("name")), Members: v.commas("members")})
	}
	save := func(v *visit) error {
		e, err := v.edits()
		if err != nil {
			return err
		}
		change := admin.TeamChange{Name: e.changedText("name"), Captain: e.changedText("captain"), Hidden: e.changedCheck("hidden"), Banned: e.changedCheck("banned")}
		return v.finishAt(urlOf(v.section, v.text("name")), v.call(http.MethodPatch, v.resource(), change, nil))
	}
	return section{
		name: "teams",
		list: &page{show: showTeams, actions: map[string]action{"create": {do: create}}},
		item: &page{show: showTeam, actions: map[string]action{
			"save": {do: save}, "add": {do: addMember}, "remove": rowDeletion("ask.remove", "members"), "delete": deletion("ask.delete_team"),
		}},
	}
}

func showTeams(v *visit) (*screen, error) {
	teams, err := listing(v, v.resource(), []string{"name", "captain", "members", "state"}, func(t admin.Team) row {
		state := badge("active", "good")
		if t.Banned {
			state = badge("banned", "bad")
		} else if t.Hidden {
			state = badge("hidden", "")
		}
		return cells(linkTo(v.section, t.Name), plain(t.Captain), plain(strconv.Itoa(len(t.Members))), state)
	}, "q")
	return &screen{Cards: []card{
		{Search: v.search(), Table: teams},
		{Heading: "new_team", Form: v.form("create", "create", required("name", ""), commaList("members", nil))},
	}}, err
}

func showTeam(v *visit) (*screen, error) {
	t, err := get[admin.Team](v, v.resource())
	members := tableOf(t.Members, []string{"user"}, func(username string) row {
		return cells(linkTo("users", username)).with("remove", v.action("remove", username))
	})
	return &screen{Title: t.Name, Cards: []card{
		{Form: v.form("save", "save", input("name", t.Name), choice("captain", t.Captain, t.Members...), checkbox("hidden", t.Hidden), checkbox("banned", t.Banned))},
		{Heading: "members", Table: members, Form: memberForm(v)},
		{Heading: "danger", Buttons: []button{v.asking("delete")}},
	}}, err
}
