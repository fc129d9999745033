package allow

import "fmt"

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
	list := map[string]*[]string{
		"role":   &d.Roles,
		"group":  &d.Groups,
		"user":   &d.Users,
		"email":  &d.Emails,
		"domain": &d.Domains,
		"org":    &d.Orgs,
	}[field]
	if list == nil || len(values) == 0 {
		return fmt.Errorf("`deny %s` is incomplete or unknown; write deny role|group|user|email|domain|org <value…>", field)
	}
	*list = append(*list, values...)
	return d.Normalize()
}

// Normalize is [Rules.Normalize] for these values.
func (d *Deny) Normalize() error {
	return (&Rules{Roles: d.Roles, Groups: d.Groups, Users: d.Users, Emails: d.Emails, Domains: d.Domains, Orgs: d.Orgs}).Normalize()
}
