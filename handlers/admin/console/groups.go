package console

import (
	"net/http"

	"github.com/postern-auth/postern/handlers/admin"
)

func groupsSection() section {
	create := func(v *visit) error {
		return v.create(v.text("name"), admin.NewGroup{Name: v.text("name"), Roles: *v.commas("roles")})
	}
	save := saving(func(e edits, current admin.Group) admin.GroupChange {
		return admin.GroupChange{Roles: e.changedList("roles", byCommas, current.Roles)}
	})
	return section{
		name: "groups",
		list: &page{show: showGroups, actions: map[string]action{"create": {do: create}}},
		item: &page{show: showGroup, actions: map[string]action{
			"save": save, "add": {do: addMember}, "remove": rowDeletion("ask.remove", "members"), "delete": deletion("ask.delete_group"),
		}},
	}
}

func showGroups(v *visit) (*screen, error) {
	groups, err := listing(v, v.resource(), []string{"name", "roles"}, func(g admin.Group) row {
		return cells(linkTo(v.section, g.Name), plain(g.Roles...))
	})
	return &screen{Cards: []card{
		{Lead: "groups", Table: groups},
		{Heading: "new_group", Form: v.form("create", "create", required("name", ""), commaList("roles", nil))},
	}}, err
}

func showGroup(v *visit) (*screen, error) {
	group, err := get[admin.Group](v, v.resource())
	if err != nil {
		return nil, err
	}
	members := card{Heading: "members", Lead: "provider_group"}
	describe := userRow
	if group.Provider == "" {
		members.Lead, members.Form = "", memberForm(v)
		describe = func(u admin.User) row { return userRow(u).with("remove", v.action("remove", u.Username)) }
	}
	members.Table, err = listing(v, v.resource("members"), userColumns, describe)
	return &screen{Title: group.Name, Cards: []card{
		{Form: v.form("save", "save", commaList("roles", group.Roles))},
		members,
		{Heading: "danger", Buttons: []button{v.asking("delete")}},
	}}, err
}

func memberForm(v *visit) *form {
	f := v.form("add", "add", required("username", ""))
	f.Secondary = true
	return f
}

func addMember(v *visit) error {
	return v.change(http.MethodPut, v.resource("members", v.text("username")), nil)
}
