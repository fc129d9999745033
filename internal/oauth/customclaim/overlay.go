package customclaim

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
)

// Overlay is the standard claims of an ID token or userinfo, with a client's own on top.
type Overlay struct {
	// Standard marshals to a JSON object.
	Standard any
	// Claims are normalized.
	Claims []Claim
	Source Source
}

// MarshalJSON gives one object, in which no two names differ by letter case alone.
func (o Overlay) MarshalJSON() ([]byte, error) {
	encoded, err := json.Marshal(o.Standard)
	if err != nil {
		return nil, fmt.Errorf("encoding the standard claims: %w", err)
	}
	var members map[string]json.RawMessage
	if err := json.Unmarshal(encoded, &members); err != nil {
		return nil, fmt.Errorf("decoding the standard claims: %w", err)
	}
	// A replaced claim goes even where its replacement has no value. The app
	// would take the standard value for one that the operator chose.
	maps.DeleteFunc(members, func(name string, _ json.RawMessage) bool { return o.replaces(name) })
	if o.replaces("email") {
		delete(members, "email_verified")
	}
	for _, claim := range o.Claims {
		value, present := claim.evaluate(o.Source)
		if !present {
			continue
		}
		if members[claim.Name], err = json.Marshal(value); err != nil {
			return nil, fmt.Errorf("encoding the claim %s: %w", claim.Name, err)
		}
	}
	return json.Marshal(members)
}

func (o Overlay) replaces(standardName string) bool {
	return slices.ContainsFunc(o.Claims, func(c Claim) bool { return foldName(c.Name) == standardName })
}

// evaluate reports false for a claim that is left out.
func (c Claim) evaluate(s Source) (any, bool) {
	switch {
	case len(c.Value) > 0:
		return c.Value, true
	case len(c.List) > 0:
		return matchingValues(c.List, s), true
	case len(c.Map) > 0:
		values := matchingValues(c.Map, s)
		if len(values) == 0 {
			return nil, false
		}
		return values[0], true
	}
	f, known := fieldNamed(c.Field)
	if !known {
		return nil, false
	}
	return f.value(s)
}

// matchingValues returns the value of each case that matches, once, or else the default.
func matchingValues(cases []Case, s Source) []json.RawMessage {
	groups := s.Person.AllGroups()
	matched := []json.RawMessage{}
	fallback := []json.RawMessage{}
	for _, line := range cases {
		inGroup := line.Group != "" && slices.Contains(groups, line.Group)
		hasRole := line.Role != "" && s.Person.HasRole(line.Role)
		repeated := slices.ContainsFunc(matched, func(value json.RawMessage) bool { return slices.Equal(value, line.Value) })
		switch {
		case line.Default:
			fallback = append(fallback, line.Value)
		case repeated:
		case inGroup, hasRole:
			matched = append(matched, line.Value)
		}
	}
	if len(matched) == 0 {
		return fallback
	}
	return matched
}
