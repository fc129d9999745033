package allow

import (
	"slices"

	"github.com/postern-auth/postern/internal/directory"
)

// Kind says what sort of caller a [Subject] is.
type Kind string

// The kinds of caller: an account, a client that acts for itself, and the
// subject of a trusted issuer's token.
const (
	User    Kind = "user"
	Service Kind = "service"
	Foreign Kind = "foreign"
)

// Subject is a caller, as the rules see it.
type Subject struct {
	Kind Kind
	// Username is the client id for a service, and the prefixed sub claim for another issuer's token.
	Username string
	// Email is verified, or empty.
	Email string
	Org   string
	// Roles and Groups are sorted.
	Roles, Groups []string
	// DenyOnly is what counts against the caller and never for them, such as an unverified email.
	DenyOnly []Trait
}

// Field is what a `deny` line looks at.
type Field string

// The fields of a caller. A domain is part of [FieldEmail].
const (
	FieldRole  Field = "role"
	FieldGroup Field = "group"
	FieldUser  Field = "user"
	FieldEmail Field = "email"
	FieldOrg   Field = "org"

	fieldDomain Field = "domain"
)

// Trait is one name that a caller has, had or may have.
type Trait struct {
	Field Field
	// Name is empty for any name that starts with Unread and a colon.
	Name string
	// Unread is the provider or trusted issuer whose answer, had it been read,
	// would tell whether the caller has the name. It is empty where that is known.
	Unread string
}

// TraitsOf returns a trait for each name that is not empty.
func TraitsOf(field Field, names ...string) []Trait {
	var traits []Trait
	for _, name := range names {
		if name != "" {
			traits = append(traits, Trait{Field: field, Name: name})
		}
	}
	return traits
}

// SubjectOf describes a person.
func SubjectOf(p *directory.Person) Subject {
	s := Subject{
		Kind:     User,
		Username: p.Username,
		Email:    p.VerifiedEmail(),
		Org:      p.Org.Slug,
		Roles:    p.AllRoles,
		Groups:   p.AllGroups(),
	}
	if !p.EmailVerified {
		s.DenyOnly = TraitsOf(FieldEmail, p.Email)
	}
	s.DenyOnly = append(s.DenyOnly, TraitsOf(FieldEmail, p.FormerEmails...)...)
	s.DenyOnly = append(s.DenyOnly, TraitsOf(FieldUser, p.FormerUsernames...)...)
	for _, groups := range p.UnreadGroups {
		s.DenyOnly = append(s.DenyOnly, unreadTraits(groups)...)
	}
	return s
}

// Shed returns a subject with nothing but the groups and roles that a person has,
// or may have, before a change and not after it.
func Shed(before, after *directory.Person) Subject {
	was := SubjectOf(before)
	is := SubjectOf(after)
	return Subject{
		Kind:     User,
		Roles:    without(was.Roles, is.Roles),
		Groups:   without(was.Groups, is.Groups),
		DenyOnly: without(was.DenyOnly, is.DenyOnly),
	}
}

func without[T comparable](all, kept []T) []T {
	return slices.DeleteFunc(slices.Clone(all), func(item T) bool { return slices.Contains(kept, item) })
}

// unreadTraits is what someone may have whose groups at a provider are not known.
func unreadTraits(groups directory.ProviderGroups) []Trait {
	traits := []Trait{{Field: FieldGroup, Unread: groups.Provider}}
	for _, role := range groups.Roles {
		traits = append(traits, Trait{Field: FieldRole, Name: role, Unread: groups.Provider})
	}
	return traits
}

// names returns what is known of the subject in one field.
func (s *Subject) names(field Field) []string {
	switch field {
	case FieldRole:
		return s.Roles
	case FieldGroup:
		return s.Groups
	case FieldUser:
		return []string{s.Username}
	case FieldEmail:
		return []string{s.Email}
	default:
		return []string{s.Org}
	}
}
