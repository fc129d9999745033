package console

import (
	"errors"
	"net/http"
	"strings"

	"github.com/postern-auth/postern/handlers/admin"
	"github.com/postern-auth/postern/internal/directory"
)

func usersSection() section {
	patch := func(change admin.UserChange) func(*visit) error {
		return func(v *visit) error { return v.change(http.MethodPatch, v.resource(), change) }
	}
	return section{
		name: "users",
		list: &page{show: showUsers, actions: map[string]action{"invite": {do: inviteUser}}},
		item: &page{show: showUser, actions: map[string]action{
			"save":     saving(editUser),
			"link":     {do: func(v *visit) error { return showLink(v, v.name) }},
			"ban":      {confirm: "ask.ban", do: patch(admin.UserChange{Banned: new(true)})},
			"unban":    {do: patch(admin.UserChange{Banned: new(false)})},
			"release":  {do: patch(admin.UserChange{Suspended: new(false)})},
			"reset":    {confirm: "ask.reset", do: func(v *visit) error { return v.change(http.MethodDelete, v.resource("factors"), nil) }},
			"unlink":   rowDeletion("ask.unlink", "identities"),
			"end":      rowDeletion("ask.end", "sessions"),
			"revoke":   rowDeletion("ask.revoke", "tokens"),
			"withdraw": rowDeletion("ask.withdraw", "grants"),
			"delete":   deletion("ask.delete_user"),
		}},
	}
}

var userColumns = []string{"user", "email", "roles", "state"}

func userRow(u admin.User) row {
	return cells(cell{Text: u.Username, URL: urlOf("users", u.Username), Note: u.Name}, userEmail(u), plain(u.EffectiveRoles...), userState(u))
}

func userEmail(u admin.User) cell {
	return cell{Text: u.Email, Unverified: u.Email != "" && !u.EmailVerified}
}

func userState(u admin.User) cell {
	switch {
	case u.Banned:
		return badge("banned", "bad")
	case u.Suspended:
		return badge("suspended", "warn")
	case u.Claimable:
		return badge("invited", "")
	}
	return badge("active", "good")
}

func showUsers(v *visit) (*screen, error) {
	users, err := listing(v, v.resource(), userColumns, userRow, "q")
	return &screen{Cards: []card{
		{Search: v.search(), Table: users},
		{Heading: "invite", Lead: "invite", Form: v.form("invite", "invite",
			required("username", "username"), field{Name: "email", Kind: "email", Hint: "email"}, input("name", ""), commaList("roles", nil))},
	}}, err
}

func inviteUser(v *visit) error {
	// First, or the account would be made and its link refused.
	if err := v.site.RequireRecent(v.r.Context(), v.caller); err != nil {
		return err
	}
	invited := admin.NewUser{
		Username:   strings.ToLower(v.text("username")),
		UserChange: admin.UserChange{Email: new(v.text("email")), Name: new(v.text("name")), Roles: v.commas("roles")},
	}
	if err := v.call(http.MethodPost, v.resource(), invited, nil); err != nil {
		return err
	}
	return showLink(v, invited.Username)
}

func showLink(v *visit, username string) error {
	var link admin.Link
	if err := v.call(http.MethodPost, admin.Path("users", username, "links"), nil, &link); err != nil {
		return err
	}
	return v.showOnce("once.link", username, link.URL, urlOf("users", username))
}

func showUser(v *visit) (*screen, error) {
	u, err := get[admin.User](v, v.resource())
	if err != nil {
		return nil, err
	}
	organizations, organizationsErr := get[admin.Page[directory.Organization]](v, "/organizations")
	sessions, sessionsErr := get[admin.Page[admin.Session]](v, v.resource("sessions"))
	tokens, tokensErr := get[admin.Page[admin.Token]](v, v.resource("tokens"))
	grants, grantsErr := get[admin.Page[admin.Grant]](v, v.resource("grants"))
	factors, factorsErr := get[admin.Factors](v, v.resource("factors"))
	var slugs []string
	for _, organization := range organizations.Items {
		slugs = append(slugs, organization.Slug)
	}
	secondFactor := badge("off", "")
	if factors.SecondFactor {
		secondFactor = badge("on", "good")
	}
	return &screen{Title: u.Username, Cards: []card{
		{
			Facts: []fact{
				{"state", userState(u)}, {"email", userEmail(u)}, {"last_sign_in", moment(u.LastSignInAt)}, {"second_factor", secondFactor},
				{"all_roles", plain(u.EffectiveRoles...)}, {"id", cell{Text: u.ID, Code: true}},
			},
			Form: v.form("save", "save",
				input("name", u.Name), field{Name: "email", Value: u.Email, Kind: "email"}, commaList("roles", u.Roles), commaList("groups", u.Groups),
				choice("organization", u.Organization, slugs...), checkbox("hidden", u.Hidden)),
		},
		{Heading: "identities", Buttons: []button{v.posting("link")}, Table: tableOf(u.Identities, []string{"provider", "login", "created"}, func(i directory.Identity) row {
			return cells(plain(i.Provider), cell{Text: i.Login, Note: i.Subject}, moment(i.LinkedAt)).with("unlink", v.action("unlink", i.Provider))
		})},
		{Heading: "sessions", Table: tableOf(sessions.Items, []string{"method", "address", "last_used"}, func(s admin.Session) row {
			return cells(plain(s.Method), plain(s.Address), moment(s.LastUsedAt)).with("end", v.action("end", s.ID))
		})},
		{Heading: "tokens", Table: tableOf(tokens.Items, []string{"name", "scopes", "last_used"}, func(t admin.Token) row {
			return cells(cell{Text: t.Name, Note: t.ClientID}, plain(t.Scopes...), moment(t.LastUsedAt)).with("revoke", v.action("revoke", t.ID))
		})},
		{Heading: "grants", Table: tableOf(grants.Items, []string{"client", "scopes", "last_used"}, func(g admin.Grant) row {
			return cells(linkTo("clients", g.ClientID), plain(g.Scopes...), moment(g.LastUsedAt)).with("revoke", v.action("withdraw", g.ID))
		})},
		{Heading: "danger", Buttons: userButtons(v, u)},
	}}, errors.Join(organizationsErr, sessionsErr, tokensErr, grantsErr, factorsErr)
}

func userButtons(v *visit, u admin.User) []button {
	buttons := []button{v.asking("reset"), v.asking("ban"), v.asking("delete")}
	if u.Banned {
		buttons[1] = v.posting("unban")
	}
	if u.Suspended || u.AdmittedBy != "" {
		buttons = append(buttons, v.posting("release"))
	}
	return buttons
}

func editUser(e edits, current admin.User) admin.UserChange {
	change := admin.UserChange{
		Name: e.changedText("name"), Email: e.changedText("email"), Organization: e.changedText("organization"), Hidden: e.changedCheck("hidden"),
		Roles: e.changedList("roles", byCommas, current.Roles), Groups: e.changedList("groups", byCommas, current.Groups),
	}
	// An email that an administrator gives counts as verified, and a browser may change its case unasked.
	if strings.EqualFold(e.text("email"), e.shown.Get("email")) {
		change.Email = nil
	}
	return change
}
