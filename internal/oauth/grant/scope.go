package grant

import (
	"slices"
	"strings"

	"github.com/postern-auth/postern/internal/oauth/client"
)

// The scopes that say what a client learns of a person, and for how long.
const (
	ScopeOpenID  = "openid"
	ScopeProfile = "profile"
	ScopeEmail   = "email"
	ScopeGroups  = "groups"
	ScopeOffline = "offline_access"
)

// PersonScopes lists the scopes that are about a person.
var PersonScopes = []string{ScopeOpenID, ScopeProfile, ScopeEmail, ScopeGroups, ScopeOffline}

// IgnoredScopes are standard scopes for which Postern has no data. A client may
// ask for them, and is not granted them (OpenID Connect Core §5.4).
var IgnoredScopes = []string{"address", "phone"}

// IsPersonScope reports whether a scope has no meaning without a person.
func IsPersonScope(scope string) bool { return slices.Contains(PersonScopes, scope) }

// Covers reports whether every wanted scope or resource is among the granted.
func Covers(granted, wanted []string) bool {
	return !slices.ContainsFunc(wanted, func(scope string) bool { return !slices.Contains(granted, scope) })
}

// Intersect returns those of the scopes that are also allowed.
func Intersect(scopes, allowed []string) []string {
	return slices.DeleteFunc(slices.Clone(scopes), func(scope string) bool { return !slices.Contains(allowed, scope) })
}

// Without returns those of the scopes that are not among the others.
func Without(scopes, others []string) []string {
	return slices.DeleteFunc(slices.Clone(scopes), func(scope string) bool { return slices.Contains(others, scope) })
}

// Understood returns those of a lenient client's scopes that it may have, each once.
// Some apps join scopes with commas.
func Understood(c *client.Client, requested []string) []string {
	var understood []string
	for _, word := range requested {
		parts := []string{word}
		if !slices.Contains(c.Scopes, word) {
			parts = strings.Split(word, ",")
		}
		for _, scope := range parts {
			if slices.Contains(c.Scopes, scope) && !slices.Contains(understood, scope) {
				understood = append(understood, scope)
			}
		}
	}
	return understood
}

// WithImplied adds those of a client's implied scopes that are among the possible.
func WithImplied(c *client.Client, scopes, possible []string) []string {
	return slices.Concat(scopes, Without(Intersect(c.ImpliedScopes, possible), scopes))
}

// Refused returns the scopes that a client may not even ask for.
func Refused(c *client.Client, requested []string) []string {
	refused := Without(requested, slices.Concat(c.Scopes, IgnoredScopes))
	// Some clients ask for all that discovery lists, which has not always had groups.
	if Covers(requested, PersonScopes) {
		return Without(refused, []string{ScopeGroups})
	}
	return refused
}

// Union returns the values of all lists, sorted and each once.
func Union(lists ...[]string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(lists...))))
}
