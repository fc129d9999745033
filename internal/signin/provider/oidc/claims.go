package oidc

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/signin/provider"
	"github.com/postern-auth/postern/internal/token"
)

// Claims is what a provider says about a person. Providers disagree on names
// and types, so a claim is decoded when it is read, and a claim of the wrong type
// reads as absent. A name with dots may be a path into objects.
type Claims map[string]json.RawMessage

func (c Claims) raw(name string) json.RawMessage {
	if value, found := c[name]; found {
		return value
	}
	outer, rest, isPath := strings.Cut(name, ".")
	if !isPath {
		return nil
	}
	var inner Claims
	if json.Unmarshal(c[outer], &inner) != nil {
		return nil
	}
	return inner.raw(rest)
}

// Has reports whether a claim has a value.
func (c Claims) Has(name string) bool {
	value := c.raw(name)
	return value != nil && string(value) != "null"
}

// Text returns a string claim.
func (c Claims) Text(name string) string {
	var text string
	_ = json.Unmarshal(c.raw(name), &text)
	return text
}

// True reports whether a claim is true, in any of the spellings in use.
func (c Claims) True(name string) bool {
	return slices.Contains([]string{`true`, `"true"`, `"True"`, `"1"`}, string(c.raw(name)))
}

// List returns a claim that is a list of strings, or a single string.
func (c Claims) List(name string) []string {
	if single := c.Text(name); single != "" {
		return []string{single}
	}
	var list []string
	if json.Unmarshal(c.raw(name), &list) != nil {
		return nil
	}
	return list
}

func groupsClaim(mapping provider.Mapping) string {
	return cmp.Or(mapping[provider.FieldGroups], "groups")
}

func (c Claims) toAssertion(issuer string, mapping provider.Mapping) directory.Assertion {
	text := func(field, standardClaim string) string { return c.Text(cmp.Or(mapping[field], standardClaim)) }
	a := directory.Assertion{
		Issuer:     issuer,
		Subject:    c.Text("sub"),
		Login:      text(provider.FieldUsername, "preferred_username"),
		Name:       text(provider.FieldName, "name"),
		GivenName:  text(provider.FieldGivenName, "given_name"),
		FamilyName: text(provider.FieldFamilyName, "family_name"),
		AvatarURL:  c.Text("picture"),
		Groups:     c.List(groupsClaim(mapping)),
		GroupsRead: token.IsWholeList(c.raw, groupsClaim(mapping)),
	}
	a.SetEmail(c.Text("email"), c.True("email_verified"))
	return a
}
