// Package customclaim has the claims that an operator adds to one client's ID
// tokens and userinfo.
//
//	text ── Parse ──▶ Claim ── Normalize ──▶ a client's claims ── Overlay ──▶ JSON
//	     ◀─ String ──
package customclaim

import (
	"encoding/json"
	"slices"
)

// Claim is one `claim` of a client. Exactly one of Value, Field, Map and List is set.
type Claim struct {
	Name string `json:"name"`
	// Value is a constant.
	Value json.RawMessage `json:"value,omitempty"`
	// Field is one of the gate's fields, or attr.<key>.
	Field string `json:"field,omitempty"`
	// Map gives the value of the first case that matches.
	Map []Case `json:"map,omitempty"`
	// List gives the values of all cases that match.
	List []Case `json:"list,omitempty"`
}

// Case is one line of a `map` or `list`. Exactly one of Group, Role and Default is set.
type Case struct {
	Group string `json:"group,omitempty"`
	Role  string `json:"role,omitempty"`
	// Default matches when no other case does.
	Default bool            `json:"default,omitempty"`
	Value   json.RawMessage `json:"value"`
}

// cases returns the lines of a `map` or `list`.
func (c Claim) cases() []Case { return slices.Concat(c.Map, c.List) }

// Groups returns the groups that the claims' cases name.
func Groups(claims []Claim) []string {
	var groups []string
	for _, claim := range claims {
		for _, line := range claim.cases() {
			if line.Group != "" {
				groups = append(groups, line.Group)
			}
		}
	}
	return groups
}

// ConsentScopes returns the scopes that describe what the claims tell about a
// person. The claims are sent without those scopes, so consent has to show them.
func ConsentScopes(claims []Claim) []string {
	var scopes []string
	if len(Groups(claims)) > 0 {
		scopes = append(scopes, "groups")
	}
	for _, claim := range claims {
		f, known := fieldNamed(claim.Field)
		if known && f.scope != "" && !slices.Contains(scopes, f.scope) {
			scopes = append(scopes, f.scope)
		}
	}
	return scopes
}
