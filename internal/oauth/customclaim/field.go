package customclaim

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/directory/allow"
)

// Source is what the claims are made from.
type Source struct {
	Person   *directory.Person
	ClientID string
	Scopes   []string
}

// field is one fact about a person or a grant. Either text or list is set.
type field struct {
	text func(Source) string
	list func(Source) []string
	// scope is the one under which a client is usually told this. It is empty for what every client learns.
	scope string
}

// fields have the names and values that a gate gives them.
var fields = map[string]field{
	"kind":     {text: func(Source) string { return string(allow.User) }},
	"id":       {text: func(s Source) string { return s.Person.ID }},
	"username": {text: func(s Source) string { return s.Person.Username }, scope: "profile"},
	"email":    {text: func(s Source) string { return s.Person.VerifiedEmail() }, scope: "email"},
	"name":     {text: func(s Source) string { return s.Person.Name }, scope: "profile"},
	"groups":   {list: func(s Source) []string { return s.Person.AllGroups() }, scope: "groups"},
	"roles":    {list: func(s Source) []string { return s.Person.AllRoles }},
	"org":      {text: func(s Source) string { return s.Person.Org.Slug }},
	"client":   {text: func(s Source) string { return s.ClientID }},
	"scope":    {text: func(s Source) string { return strings.Join(s.Scopes, " ") }},
}

func fieldNamed(name string) (field, bool) {
	if key, isAttribute := strings.CutPrefix(name, directory.AttributePrefix); isAttribute {
		return field{text: func(s Source) string { return s.Person.Attributes[key] }, scope: "profile"}, true
	}
	f, known := fields[name]
	return f, known
}

func checkField(name string) error {
	if key, isAttribute := strings.CutPrefix(name, directory.AttributePrefix); isAttribute {
		return directory.CheckAttributeKey(key)
	}
	if _, known := fields[name]; !known {
		return fmt.Errorf("there is no field %.80q; there are: %s, attr.<key>", name, strings.Join(slices.Sorted(maps.Keys(fields)), ", "))
	}
	return nil
}

// value reports false for a field that is empty.
func (f field) value(s Source) (any, bool) {
	if f.list != nil {
		list := f.list(s)
		return list, len(list) > 0
	}
	text := f.text(s)
	return text, text != ""
}
