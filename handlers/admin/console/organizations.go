package console

import (
	"github.com/postern-auth/postern/handlers/admin"
	"github.com/postern-auth/postern/internal/directory"
)

func organizationsSection() section {
	create := func(v *visit) error {
		typed := admin.OrganizationChange{Name: new(v.text("name")), RequireMFA: v.checked("require_mfa")}
		return v.create(v.text("slug"), admin.NewOrganization{Slug: v.text("slug"), OrganizationChange: typed})
	}
	save := saving(func(e edits, _ directory.Organization) admin.OrganizationChange {
		return admin.OrganizationChange{Name: e.changedText("name"), RequireMFA: e.changedCheck("require_mfa")}
	})
	return section{
		name: "organizations",
		list: &page{show: showOrganizations, actions: map[string]action{"create": {do: create}}},
		item: &page{show: showOrganization, actions: map[string]action{"save": save, "delete": deletion("ask.delete_organization")}},
	}
}

func showOrganizations(v *visit) (*screen, error) {
	organizations, err := listing(v, v.resource(), []string{"slug", "name", "second_factor"}, func(o directory.Organization) row {
		policy := badge("optional", "")
		if o.RequireMFA {
			policy = badge("required", "good")
		}
		return cells(linkTo(v.section, o.Slug), plain(o.Name), policy)
	})
	return &screen{Cards: []card{
		{Table: organizations},
		{Heading: "new_organization", Form: v.form("create", "create", required("slug", ""), input("name", ""), checkbox("require_mfa", false))},
	}}, err
}

func showOrganization(v *visit) (*screen, error) {
	o, err := get[directory.Organization](v, v.resource())
	if err != nil {
		return nil, err
	}
	members, err := listing(v, v.resource("members"), userColumns, userRow)
	s := &screen{Title: o.Slug, Cards: []card{
		{Facts: []fact{copyable("id", o.ID)}, Form: v.form("save", "save", input("name", o.Name), checkbox("require_mfa", o.RequireMFA))},
		{Heading: "members", Table: members},
	}}
	if o.Slug != directory.DefaultOrganization {
		s.Cards = append(s.Cards, card{Heading: "danger", Buttons: []button{v.asking("delete")}})
	}
	return s, err
}
