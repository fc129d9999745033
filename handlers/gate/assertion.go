package gate

import (
	"fmt"
	"time"

	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/token"
)

const (
	assertionLifetime = time.Minute
	// A signature costs as much as many requests, so each assertion is reused for a while.
	assertionReuse = assertionLifetime / 2
	// maxKeptAssertions bounds a caller's list, since a wildcard has origins without end.
	maxKeptAssertions = 64
)

var assertionJWT = token.Published("postern-assertion+jwt")

type assertionClaims struct {
	token.Base
	Kind     allow.Kind `json:"kind"`
	Username string     `json:"preferred_username,omitempty"`
	Email    string     `json:"email,omitempty"`
	Name     string     `json:"name,omitempty"`
	Groups   []string   `json:"groups,omitempty"`
	Roles    []string   `json:"roles,omitempty"`
	Org      string     `json:"org,omitempty"`
	Client   string     `json:"client_id,omitempty"`
	Scope    string     `json:"scope,omitempty"`
}

// signedAssertion is a node in a caller's list of assertions, which has one for
// each origin and `send_groups`. Requests share the list, so it is replaced and never changed.
type signedAssertion struct {
	origin   string
	groups   string
	jwt      string
	keys     *token.Keys
	signedAt time.Time
	next     *signedAssertion
}

func (s *signedAssertion) reusable(keys *token.Keys, now time.Time) bool {
	return s.keys == keys && now.Sub(s.signedAt) < assertionReuse
}

// assertion returns the value of [AssertionHeader]: a JWT that says who the caller is, for one origin.
func (g *Gate) assertion(req *request, caller *cachedCaller, groups string) (string, error) {
	origin := g.originURL(req)
	now := req.now
	keys, err := g.site.Keyring.Keys(req.Context())
	if err != nil {
		return "", fmt.Errorf("loading the keys: %w", err)
	}
	earlier := caller.assertions.Load()
	for s := earlier; s != nil; s = s.next {
		if s.origin == origin && s.groups == groups && s.reusable(keys, now) {
			return s.jwt, nil
		}
	}
	jwt, err := keys.Sign(assertionJWT, assertionClaimsOf(caller, origin, groups), assertionLifetime)
	if err != nil {
		return "", fmt.Errorf("signing the assertion: %w", err)
	}
	list := &signedAssertion{origin: origin, groups: groups, jwt: jwt, keys: keys, signedAt: now}
	length := 1
	for s := earlier; s != nil && length < maxKeptAssertions; s = s.next {
		if s.reusable(keys, now) {
			length++
			kept := *s
			kept.next = list
			list = &kept
		}
	}
	caller.assertions.Store(list)
	return jwt, nil
}

func assertionClaimsOf(caller *cachedCaller, origin, groups string) *assertionClaims {
	return &assertionClaims{
		Base:     token.Base{Subject: caller.get(fieldID), Audience: origin},
		Kind:     caller.kind,
		Username: caller.get(fieldUsername),
		Email:    caller.get(fieldEmail),
		Name:     caller.get(fieldName),
		Groups:   splitNames(groups),
		Roles:    caller.list(fieldRoles),
		Org:      caller.get(fieldOrg),
		Client:   caller.get(fieldClient),
		Scope:    caller.get(fieldScope),
	}
}
