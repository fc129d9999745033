package allow

import (
	"fmt"
	"slices"
	"strings"

	"github.com/postern-auth/postern/internal/directory"
)

// Deny refuses a caller who matches any one value, whatever [Rules] says.
type Deny struct {
	Roles   []string `json:"roles,omitempty"`
	Groups  []string `json:"groups,omitempty"`
	Users   []string `json:"users,omitempty"`
	Emails  []string `json:"emails,omitempty"`
	Domains []string `json:"domains,omitempty"`
	Orgs    []string `json:"orgs,omitempty"`
}

// Add appends one line of `deny <field> <value…>`.
func (d *Deny) Add(field string, values ...string) error {
	list := d.list(Field(field))
	if list == nil || len(values) == 0 {
		return fmt.Errorf("`deny %s` is incomplete or unknown; write deny role|group|user|email|domain|org <value…>", field)
	}
	*list = append(*list, values...)
	return d.Normalize()
}

// list returns the values of a field, or nil for an unknown field.
func (d *Deny) list(field Field) *[]string {
	switch field {
	case FieldRole:
		return &d.Roles
	case FieldGroup:
		return &d.Groups
	case FieldUser:
		return &d.Users
	case FieldEmail:
		return &d.Emails
	case fieldDomain:
		return &d.Domains
	case FieldOrg:
		return &d.Orgs
	}
	return nil
}

// Normalize is [Rules.Normalize] for these values. It refuses more, since a
// value that matches nobody lets in those whom it was meant to keep out.
func (d *Deny) Normalize() error {
	same := Rules{Roles: d.Roles, Groups: d.Groups, Users: d.Users, Emails: d.Emails, Domains: d.Domains, Orgs: d.Orgs}
	if err := same.normalize("deny"); err != nil {
		return err
	}
	if err := normalizeDeniedNames(FieldRole, d.Roles); err != nil {
		return err
	}
	if err := normalizeDeniedNames(FieldGroup, d.Groups); err != nil {
		return err
	}
	for _, email := range d.Emails {
		if strings.HasPrefix(email, "*@") || strings.Contains(directory.EmailDomain(email), "*") {
			return fmt.Errorf("deny email: %q is no pattern; for a whole domain use `deny domain`", email)
		}
	}
	for _, domain := range d.Domains {
		if strings.HasPrefix(domain, ".") || strings.ContainsAny(domain, "/:") {
			return fmt.Errorf("deny domain: %q is not a domain; name each one in full, like example.com", domain)
		}
	}
	for _, slug := range d.Orgs {
		if err := directory.CheckSlug(strings.ToLower(slug)); err != nil {
			return fmt.Errorf("deny org: %w", err)
		}
	}
	return nil
}

// normalizeDeniedNames escapes commas as accounts have them, so that a list with commas can hold each name.
func normalizeDeniedNames(field Field, names []string) error {
	for i, name := range names {
		_, rest, prefixed := strings.Cut(name, ":")
		hasComma := strings.Contains(name, ",")
		switch {
		case strings.HasSuffix(name, "*"), prefixed && rest == "":
			return fmt.Errorf("deny %s: %q is no pattern; name each %s in full, and write a final * of a name as %%2A", field, name, field)
		case hasComma && !prefixed, strings.HasSuffix(name, ","):
			return fmt.Errorf("deny %s: %q has a comma; put only spaces between the values", field, name)
		case hasComma:
			names[i] = directory.EscapeName(unescapeName(name))
		}
	}
	return nil
}

// IsZero reports whether there is no value, so that nobody is refused.
func (d *Deny) IsZero() bool {
	return len(d.Roles)+len(d.Groups)+len(d.Users)+len(d.Emails)+len(d.Domains)+len(d.Orgs) == 0
}

// Refuses reports whether [Check] would return a [*DeniedError].
func (d *Deny) Refuses(s *Subject) bool { return d.refusal(s) != nil }

// DependsOn reports whether a provider's groups must be read for anyone from there to pass.
func (d *Deny) DependsOn(groups directory.ProviderGroups) bool {
	return d.Refuses(&Subject{Kind: User, DenyOnly: unreadTraits(groups)})
}

// refusal names a line that matches for certain before one that only may. A
// service is never refused: it passes by `allow service` alone.
func (d *Deny) refusal(s *Subject) *DeniedError {
	if s.Kind == Service || d.IsZero() {
		return nil
	}
	for _, field := range []Field{FieldUser, FieldEmail, FieldOrg, FieldGroup, FieldRole} {
		if rule := d.ruleNaming(field, s.names(field)...); rule != "" {
			return &DeniedError{rule: rule, kind: s.Kind, username: s.Username}
		}
	}
	var uncertain *DeniedError
	for _, trait := range s.DenyOnly {
		rule := d.ruleMatching(trait)
		if rule == "" {
			continue
		}
		refusal := &DeniedError{rule: rule, kind: s.Kind, username: s.Username, trait: trait}
		if trait.Unread == "" {
			return refusal
		}
		if uncertain == nil {
			uncertain = refusal
		}
	}
	return uncertain
}

// ruleMatching returns the line that matches a trait, or nothing.
func (d *Deny) ruleMatching(trait Trait) string {
	if trait.Name != "" {
		return d.ruleNaming(trait.Field, trait.Name)
	}
	prefix := foldName(trait.Unread) + ":"
	return d.firstRule(trait.Field, func(value string) bool { return strings.HasPrefix(foldName(value), prefix) })
}

// ruleNaming returns the line that has one of the names in any spelling, or nothing.
func (d *Deny) ruleNaming(field Field, names ...string) string {
	if field != FieldEmail {
		return d.ruleWithFolded(field, names, foldName)
	}
	for _, email := range names {
		if rule := d.ruleWithFolded(FieldEmail, []string{email}, foldEmail); rule != "" {
			return rule
		}
		if rule := d.ruleWithFolded(fieldDomain, []string{directory.EmailDomain(email)}, foldDomain); rule != "" {
			return rule
		}
	}
	return ""
}

func (d *Deny) ruleWithFolded(field Field, names []string, fold func(string) string) string {
	if len(*d.list(field)) == 0 {
		return ""
	}
	folded := make([]string, len(names))
	for i, name := range names {
		folded[i] = fold(name)
	}
	return d.firstRule(field, func(value string) bool { return slices.Contains(folded, fold(value)) })
}

// firstRule returns the first matching value of a field as a line of the config, or nothing.
func (d *Deny) firstRule(field Field, matches func(value string) bool) string {
	values := *d.list(field)
	if i := slices.IndexFunc(values, matches); i >= 0 {
		return "deny " + string(field) + " " + values[i]
	}
	return ""
}
