// Package allow holds the rules that say who may pass a gate or use a client:
// `allow` and `deny`. [Check] applies both.
package allow

import (
	"fmt"
	"slices"
	"strings"

	"github.com/postern-auth/postern/internal/directory"
)

// Rules admits a caller who matches any one value. With no values it admits
// every person, and no service.
type Rules struct {
	Roles    []string `json:"roles,omitempty"`
	Groups   []string `json:"groups,omitempty"`
	Users    []string `json:"users,omitempty"`
	Emails   []string `json:"emails,omitempty"`
	Domains  []string `json:"domains,omitempty"`
	Orgs     []string `json:"orgs,omitempty"`
	Services []string `json:"services,omitempty"`
}

// Add appends one line of `allow <field> <value…>`.
func (r *Rules) Add(field string, values ...string) error {
	list := map[string]*[]string{
		"role":    &r.Roles,
		"group":   &r.Groups,
		"user":    &r.Users,
		"email":   &r.Emails,
		"domain":  &r.Domains,
		"org":     &r.Orgs,
		"service": &r.Services,
	}[field]
	if list == nil || len(values) == 0 {
		return fmt.Errorf("`allow %s` is incomplete or unknown; write allow role|group|user|email|domain|org|service <value…>", field)
	}
	*list = append(*list, values...)
	return r.Normalize()
}

// Normalize brings values into the form that accounts have, and refuses values
// that could never match.
func (r *Rules) Normalize() error { return r.normalize("allow") }

// normalize names an option in its errors.
func (r *Rules) normalize(option string) error {
	if slices.Contains(r.values(), "") {
		return fmt.Errorf("one `%s` value is empty", option)
	}
	for _, value := range r.values() {
		if strings.Contains(value, "{env.") || strings.Contains(value, "{file.") {
			return fmt.Errorf("%s: %q is not expanded here; write the value, or {$NAME}", option, value)
		}
	}
	for i, text := range r.Emails {
		email, ok := directory.NormalizeEmail(text)
		if !ok {
			return fmt.Errorf("%s email: %q is not an address; for a whole domain use `%s domain`", option, text, option)
		}
		r.Emails[i] = email
	}
	for i, text := range r.Domains {
		email, ok := directory.NormalizeEmail("x@" + strings.TrimPrefix(text, "@"))
		if !ok || strings.Contains(text, "*") {
			return fmt.Errorf("%s domain: %q is not a domain; name each one in full, like example.com", option, text)
		}
		r.Domains[i] = directory.EmailDomain(email)
	}
	for i, name := range r.Users {
		// A name with a colon is another issuer's subject, where case counts.
		if !strings.Contains(name, ":") {
			r.Users[i] = strings.ToLower(name)
			if err := directory.CheckUsername(r.Users[i]); err != nil {
				return fmt.Errorf("%s user: %w", option, err)
			}
		}
	}
	return nil
}

func (r *Rules) values() []string {
	return slices.Concat(r.Roles, r.Groups, r.Users, r.Emails, r.Domains, r.Orgs, r.Services)
}

// Admits is the `allow` half of [Check]. It does not allocate.
func (r *Rules) Admits(s *Subject) bool {
	if s.Kind == Service {
		return slices.Contains(r.Services, s.Username)
	}
	if r.isEmpty() {
		return true
	}
	return anyIn(r.Roles, s.Roles) ||
		anyIn(r.Groups, s.Groups) ||
		slices.Contains(r.Users, s.Username) ||
		slices.Contains(r.Orgs, s.Org) ||
		slices.Contains(r.Emails, s.Email) ||
		slices.Contains(r.Domains, directory.EmailDomain(s.Email))
}

func (r *Rules) isEmpty() bool {
	return len(r.Roles)+len(r.Groups)+len(r.Users)+len(r.Emails)+len(r.Domains)+len(r.Orgs)+len(r.Services) == 0
}

func anyIn(wanted, sorted []string) bool {
	return slices.ContainsFunc(wanted, func(value string) bool {
		_, found := slices.BinarySearch(sorted, value)
		return found
	})
}
