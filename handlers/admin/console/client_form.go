package console

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/postern-auth/postern/handlers/admin"
	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/core"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/preset"
)

// appFields are the choice of a preset, by name, and the app's address.
func appFields(app, address string) []field {
	names := map[string]string{}
	for _, p := range preset.All() {
		if p.ID != preset.Generic {
			names[p.ID] = p.Name
		}
	}
	byName := slices.SortedFunc(maps.Keys(names), func(a, b string) int {
		return strings.Compare(strings.ToLower(names[a]), strings.ToLower(names[b]))
	})
	if p := preset.Find(app); p != nil {
		app = p.ID
	} else if app != "" { // a stored client may have a preset that this release lacks
		byName = append(byName, app)
		names[app] = app
	}
	choice := selectField("app", app, append([]string{"", preset.Generic}, byName...)...)
	choice.Labelled = true
	choice.Names = names
	return []field{choice, {Name: "app_url", Value: address, Kind: "text", Hint: "app_url"}}
}

func clientForm(req *request, c admin.Client) *form {
	rules := client.Profile(c.Profile).Rules()
	var fields []field
	if rules.TakesPresets {
		fields = appFields(c.App, c.AppURL)
	}
	fields = append(fields,
		textField("name", c.Name),
		field{Name: "refresh_grace", Value: strconv.FormatInt(c.RefreshGraceSeconds, 10), Kind: "number", Hint: "refresh_grace"},
		field{Name: "scopes", Value: strings.Join(c.Scopes, " "), Kind: "text", Hint: "spaces"},
		field{Name: "implied_scopes", Value: strings.Join(c.ImpliedScopes, " "), Kind: "text", Hint: "spaces"},
		commaListField("allow_roles", c.Allow.Roles),
		commaListField("allow_groups", c.Allow.Groups),
		commaListField("deny_roles", c.Deny.Roles),
		commaListField("deny_groups", c.Deny.Groups),
		lineListField("redirect_uris", c.RedirectURIs),
		lineListField("post_logout_redirect_uris", c.PostLogoutRedirectURIs),
		lineListField("grants", c.Grants),
		lineListField("resources", c.Resources),
		field{Name: "claim", Value: strings.Join(c.ClaimLines(), "\n"), Kind: "area", Hint: "claim"},
		field{Name: "jwks_url", Value: c.JWKSURL, Kind: "text", Hint: "keys"},
		field{Name: "jwks", Value: string(c.JWKS), Kind: "area", Hint: "keys"},
		checkboxField("skip_consent", c.SkipConsent),
		checkboxField("pkce_optional", c.PKCEOptional),
		checkboxField("require_par", c.RequirePAR),
		checkboxField("http_redirects", c.HTTPRedirects),
	)
	unsupported := func(f field) bool { return slices.Contains(rules.UnsupportedOptions, f.Name) }
	return req.form("save", slices.DeleteFunc(fields, unsupported)...)
}

// parseClientForm is [clientPatch] with the fields that have a syntax.
func parseClientForm(diff formDiff, current admin.Client) (change admin.ClientChange, err error) {
	change = clientPatch(diff, current)
	if lines := diff.changedList("claim", byLines, current.ClaimLines()); lines != nil {
		if change.Claims, err = admin.ParseClaims(*lines); err != nil {
			return change, web.Refuse(http.StatusBadRequest, "", err.Error())
		}
	}
	if keys := diff.changedText("jwks"); keys != nil {
		change.JWKS = json.RawMessage(cmp.Or(*keys, admin.NoJWKS))
		if !json.Valid(change.JWKS) {
			return change, web.Refuse(http.StatusBadRequest, "", `jwks: must be JSON, like {"keys": [...]}`)
		}
	}
	if grace := diff.changedText("refresh_grace"); grace != nil {
		seconds, err := strconv.ParseInt(cmp.Or(*grace, "0"), 10, 32)
		if err != nil {
			return change, web.Refuse(http.StatusBadRequest, "", "refresh_grace: must be a whole number of seconds")
		}
		change.RefreshGraceSeconds = new(int32(seconds))
	}
	return change, nil
}

func clientPatch(diff formDiff, current admin.Client) admin.ClientChange {
	change := admin.ClientChange{
		Name:                   diff.changedText("name"),
		App:                    diff.changedText("app"),
		AppURL:                 diff.changedText("app_url"),
		JWKSURL:                diff.changedText("jwks_url"),
		HTTPRedirects:          diff.changedCheckbox("http_redirects"),
		RequirePAR:             diff.changedCheckbox("require_par"),
		SkipConsent:            diff.changedCheckbox("skip_consent"),
		PKCEOptional:           diff.changedCheckbox("pkce_optional"),
		Scopes:                 diff.changedList("scopes", bySpaces, current.Scopes),
		ImpliedScopes:          diff.changedList("implied_scopes", bySpaces, current.ImpliedScopes),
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
