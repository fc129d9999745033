package console

import (
	"net/http"
	"strings"

	"github.com/postern-auth/postern/handlers/admin"
	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/core"
	"github.com/postern-auth/postern/internal/oauth/client"
)

func clientsSection() section {
	rotate := func(req *request) error { return postForClientSecret(req, req.apiPath("secrets"), nil) }
	list := &page{show: showClients, actions: map[string]action{"create": {do: createClient}}}
	item := &page{show: showClient, actions: map[string]action{
		"save":   saveAction(clientPatch),
		"rotate": {confirm: "ask.rotate_client", do: rotate},
		"delete": deleteAction("ask.delete_client"),
	}}
	return adminSection("clients", list, item)
}

// sourceCell says where a client or a webhook comes from.
func sourceCell(source string) cell {
	switch source {
	case admin.SourceUnverified:
		return badgeCell("source.unverified", "warn")
	case admin.SourceConfig:
		return badgeCell("source.config", "")
	}
	return badgeCell("source.stored", "")
}

func showClients(req *request) (*screen, error) {
	clients, err := pagedTable(req, req.apiPath(), []string{"client", "profile", "source"}, func(c admin.Client) row {
		return rowOf(cell{Text: c.ID, URL: urlOf(req.section, c.ID), Note: c.Name}, textCell(c.Profile), sourceCell(c.Source))
	})
	if err != nil {
		return nil, err
	}
	create := req.form("create",
		requiredField("name", ""),
		field{Name: "client_id", Kind: "text", Hint: "client_id"},
		selectField("profile", "", profileNames()...),
		lineListField("redirect_uris", nil),
		checkboxField("public", false),
	)
	return &screen{Cards: []card{{Lead: "clients", Table: clients}, {Heading: "new_client", Form: create}}}, nil
}

func createClient(req *request) error {
	body := admin.NewClient{ID: req.postedText("client_id"), Profile: req.postedText("profile")}
	body.Name = new(req.postedText("name"))
	body.RedirectURIs = new(req.postedList("redirect_uris", bySpaces))
	if req.postedCheckbox("public") { // else the profile decides
		body.Public = new(true)
	}
	return postForClientSecret(req, req.apiPath(), body)
}

// postForClientSecret makes a call whose reply has a new secret, unless the client is public, and shows that secret.
func postForClientSecret(req *request, path string, body any) error {
	var c admin.Client
	if err := req.callAPI(http.MethodPost, path, body, &c); err != nil {
		return err
	}
	clientPage := urlOf(req.section, c.ID)
	if c.Secret == "" {
		return req.redirectDone(clientPage)
	}
	return req.showOnce(secretPage{Message: "once.secret", Subject: c.ID, Secret: c.Secret, Next: clientPage})
}

func showClient(req *request) (*screen, error) {
	c, err := get[admin.Client](req, req.apiPath())
	if err != nil {
		return nil, err
	}
	summary := []fact{
		{"name", textCell(c.Name)},
		{"profile", textCell(c.Profile)},
		{"source", sourceCell(c.Source)},
		{"redirect_uris", textCell(c.RedirectURIs...)},
	}
	cards := []card{{Heading: "settings_to_copy", Facts: settingsToCopy(req.site, c)}}
	switch {
	case c.Source == admin.SourceConfig:
		cards = append(cards, card{Lead: "configured", Facts: summary})
	case c.Source == admin.SourceUnverified:
		cards = append(cards, card{Facts: summary}, dangerCard(req.confirmButton("delete")))
	case c.Public:
		cards = append(cards, card{Form: clientForm(req, c)}, dangerCard(req.confirmButton("delete")))
	default:
		cards = append(cards, card{Form: clientForm(req, c)}, dangerCard(req.confirmButton("rotate"), req.confirmButton("delete")))
	}
	return &screen{Title: c.ID, Cards: cards}, nil
}

// settingsToCopy lists what the app's own configuration needs.
func settingsToCopy(site *web.Site, c admin.Client) []fact {
	if client.Profile(c.Profile).Rules().ExternalAuth {
		return []fact{
			copyableFact("client_id", c.ID),
			copyableFact("authorize_url", site.URL("/external-auth/authorize")),
			copyableFact("token_url", site.URL("/api/v2/external-auth/token")),
			copyableFact("userinfo_url", site.URL("/api/v1/users/me")),
		}
	}
	return []fact{
		copyableFact("client_id", c.ID),
		copyableFact("issuer", site.Issuer),
		copyableFact("discovery_url", site.URL("/.well-known/openid-configuration")),
		copyableFact("authorize_url", site.URL("/oauth/authorize")),
		copyableFact("token_url", site.URL("/oauth/token")),
		copyableFact("userinfo_url", site.URL("/oauth/userinfo")),
	}
}

func clientForm(req *request, c admin.Client) *form {
	return req.form("save",
		textField("name", c.Name),
		field{Name: "scopes", Value: strings.Join(c.Scopes, " "), Kind: "text", Hint: "spaces"},
		commaListField("allow_roles", c.Allow.Roles),
		commaListField("allow_groups", c.Allow.Groups),
		commaListField("deny_roles", c.Deny.Roles),
		commaListField("deny_groups", c.Deny.Groups),
		lineListField("redirect_uris", c.RedirectURIs),
		lineListField("post_logout_redirect_uris", c.PostLogoutRedirectURIs),
		lineListField("grants", c.Grants),
		lineListField("resources", c.Resources),
		checkboxField("skip_consent", c.SkipConsent),
		checkboxField("pkce_optional", c.PKCEOptional),
	)
}

func clientPatch(diff formDiff, current admin.Client) admin.ClientChange {
	change := admin.ClientChange{
		Name:                   diff.changedText("name"),
		SkipConsent:            diff.changedCheckbox("skip_consent"),
		PKCEOptional:           diff.changedCheckbox("pkce_optional"),
		Scopes:                 diff.changedList("scopes", bySpaces, current.Scopes),
		RedirectURIs:           diff.changedList("redirect_uris", bySpaces, current.RedirectURIs),
		PostLogoutRedirectURIs: diff.changedList("post_logout_redirect_uris", bySpaces, current.PostLogoutRedirectURIs),
		Grants:                 diff.changedList("grants", bySpaces, current.Grants),
		Resources:              diff.changedList("resources", bySpaces, current.Resources),
	}
	// The API takes `allow` and `deny` whole, with the kinds of rule that the form does not show.
	if applyRuleFields(diff, "allow", &current.Allow.Roles, &current.Allow.Groups) {
		change.Allow = &current.Allow
	}
	if applyRuleFields(diff, "deny", &current.Deny.Roles, &current.Deny.Groups) {
		change.Deny = &current.Deny
	}
	return change
}

// applyRuleFields updates the roles and groups of `allow` or `deny`, and reports whether the form changed either.
func applyRuleFields(diff formDiff, option string, roles, groups *[]string) bool {
	changedRoles := diff.changedList(option+"_roles", byCommas, *roles)
	changedGroups := diff.changedList(option+"_groups", byCommas, *groups)
	core.SetIfGiven(roles, changedRoles)
	core.SetIfGiven(groups, changedGroups)
	return changedRoles != nil || changedGroups != nil
}

func profileNames() []string {
	var names []string
	for _, profile := range client.Profiles {
		names = append(names, string(profile))
	}
	return names
}
