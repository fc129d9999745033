// Package customclaim has the claims that an operator adds to one client's ID
// tokens and userinfo.
package customclaim

import "encoding/json"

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
