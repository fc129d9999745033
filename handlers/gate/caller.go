package gate

import (
	"math"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/access/trust"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/text"
	"github.com/postern-auth/postern/internal/urls"
)

// field is one text about a caller.
type field uint8

// The fields that an app is sent, then the fields that only the gate reads.
const (
	fieldKind field = iota
	fieldID
	fieldUsername
	fieldEmail
	fieldName
	fieldGroups
	fieldRoles
	fieldOrg
	fieldClient
	fieldScope

	// fieldGrantedScopes is like fieldScope, but has a personal token's scopes too.
	fieldGrantedScopes
	fieldResources
	fieldThumbprint
	// fieldUseID names the session or token whose last use is recorded.
	fieldUseID
	fieldCount

	sentFieldCount = fieldScope + 1
)

// fieldNames are used by `header` and the placeholders.
var fieldNames = []string{"kind", "id", "username", "email", "name", "groups", "roles", "org", "client", "scope"}

func fieldNamed(name string) (field, bool) {
	i := slices.Index(fieldNames, name)
	return field(i), i >= 0 //nolint:gosec // a short list
}

// cachedCaller is the cache's entry for one good credential. Requests share it,
// and only its atomic fields change.
type cachedCaller struct {
	key digest
	// revision is the store's from before the credential was checked.
	revision store.Revision
	// These three are Unix nanoseconds: when the credential must be checked again,
	// its last use that was queued for the store, and its last cache hit.
	until       int64
	useRecorded atomic.Int64
	lastHit     atomic.Int64
	// authorizedAt has the bit of each gate whose policy the caller has met.
	authorizedAt atomic.Uint64

	// topics are what the check depended on. They lie in topicBuffer if they fit.
	topics      []store.Topic
	topicBuffer [8]store.Topic
	kind        allow.Kind

	// The fields lie back to back in one string, which keeps the entry small and
	// gives the garbage collector little to follow.
	fields  string
	offsets [fieldCount + 1]uint32

	credentialKind   access.CredentialKind
	mfa              bool
	owesSecondFactor bool
	// permissions is set only for a personal token that some gates refuse, which
	// spares the requests of other tokens a memory access.
	permissions *access.TokenPermissions

	assertions     atomic.Pointer[signedAssertion]
	filteredGroups atomic.Pointer[filteredGroups]
	// denyOnly is [allow.Subject.DenyOnly], with the groups and roles that the fields leave out.
	denyOnly []allow.Trait
	// attributes are the account's. Any other caller has none.
	attributes map[string]string
	// index is the entry's position in [table.all].
	index int
}

func (c *cachedCaller) get(f field) string { return c.fields[c.offsets[f]:c.offsets[f+1]] }

// list returns the names in fieldGroups or fieldRoles.
func (c *cachedCaller) list(f field) []string { return splitNames(c.get(f)) }

func splitNames(joined string) []string {
	if joined == "" {
		return nil
	}
	return strings.Split(joined, ",")
}

func newCachedCaller(kind allow.Kind, fields *[fieldCount]string, until time.Time) *cachedCaller {
	c := &cachedCaller{kind: kind, until: math.MaxInt64}
	if !until.IsZero() && until.Before(time.Unix(0, math.MaxInt64)) {
		c.until = until.UnixNano()
	}
	fields[fieldKind] = string(kind)
	for f := range fieldCount {
		fields[f] = text.Clean(fields[f])
		c.offsets[f+1] = c.offsets[f] + uint32(len(fields[f])) //nolint:gosec // records and tokens are far smaller
	}
	c.fields = strings.Join(fields[:], "")
	return c
}

// fromCaller makes the entry for one of Postern's own credentials.
func fromCaller(caller *access.Caller) *cachedCaller {
	use, lastUsed := caller.Use()
	scopes := strings.Join(caller.Scopes, " ")
	fields := [fieldCount]string{
		fieldGrantedScopes: scopes,
		fieldResources:     strings.Join(urls.ResourceKeys(caller.Resources), " "),
		fieldThumbprint:    caller.KeyThumbprint,
		fieldUseID:         use.ID,
	}
	switch {
	case caller.Client != nil:
		fields[fieldClient] = caller.Client.ID
		fields[fieldScope] = scopes
	case caller.Kind == access.ExternalToken:
		fields[fieldClient] = caller.Token.ClientID
		fields[fieldScope] = scopes
	}
	subject := allow.Subject{Kind: allow.Service}
	if caller.Person == nil {
		fields[fieldID] = grant.ServiceSubject(fields[fieldClient])
	} else {
		subject = allow.SubjectOf(caller.Person)
		fields[fieldID] = caller.Person.ID
		fields[fieldName] = caller.Person.Name
		fields[fieldUsername] = subject.Username
		fields[fieldEmail] = subject.Email
		fields[fieldOrg] = subject.Org
		fields[fieldGroups] = joinNames(subject.Groups)
		fields[fieldRoles] = joinNames(subject.Roles)
	}

	c := newCachedCaller(subject.Kind, &fields, caller.Until)
	c.denyOnly = slices.Concat(subject.DenyOnly, unlistedTraits(subject.Groups, subject.Roles))
	if caller.Person != nil {
		c.attributes = caller.Person.Attributes
	}
	c.credentialKind = caller.Kind
	c.mfa = caller.MFA
	c.owesSecondFactor = caller.OwesSecondFactor()
	c.topics = append(c.topicBuffer[:0], caller.Topics...)
	if permissions := caller.TokenPermissions(); permissions != nil && !permissions.Everywhere() {
		c.permissions = permissions
	}
	if !lastUsed.IsZero() {
		c.useRecorded.Store(lastUsed.UnixNano())
	}
	return c
}

// fromPrincipal makes the entry for a trusted issuer's token.
func fromPrincipal(p *trust.Principal) *cachedCaller {
	scopes := strings.Join(slices.DeleteFunc(p.Scopes, unsafeInList), " ")
	c := newCachedCaller(allow.Foreign, &[fieldCount]string{
		fieldID:            p.Subject,
		fieldUsername:      p.Username,
		fieldEmail:         p.Email,
		fieldName:          p.Name,
		fieldGroups:        joinNames(p.Groups),
		fieldRoles:         joinNames(p.Roles),
		fieldScope:         scopes,
		fieldGrantedScopes: scopes,
	}, p.Until)
	c.denyOnly = slices.Concat(p.DenyOnly, unlistedTraits(p.Groups, p.Roles))
	c.credentialKind = access.ForeignToken
	c.mfa = p.MFA
	return c
}

// unsafeInList reports whether a header would give the app a name as another name, or as two.
func unsafeInList(name string) bool {
	return name == "" || strings.Contains(name, ",") || text.Clean(name) != name
}

func joinNames(sorted []string) string {
	return strings.Join(slices.DeleteFunc(slices.Clone(sorted), unsafeInList), ",")
}

// unlistedTraits returns the groups and roles that joinNames leaves out.
func unlistedTraits(groups, roles []string) []allow.Trait {
	unlisted := func(names []string) []string {
		return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !unsafeInList(name) })
	}
	return append(allow.TraitsOf(allow.FieldGroup, unlisted(groups)...), allow.TraitsOf(allow.FieldRole, unlisted(roles)...)...)
}

func (c *cachedCaller) isForeign() bool { return c.credentialKind == access.ForeignToken }

// isKeyBound reports whether the credential is a token that needs a DPoP proof.
func (c *cachedCaller) isKeyBound() bool { return c.get(fieldThumbprint) != "" }

// sameAs reports whether two credentials stand for one account, service or foreign subject.
func (c *cachedCaller) sameAs(other *cachedCaller) bool {
	return c.kind == other.kind && c.get(fieldID) == other.get(fieldID)
}

func (c *cachedCaller) audience() access.Audience {
	return access.Audience{
		Kind:        c.credentialKind,
		ClientID:    c.get(fieldClient),
		IsService:   c.kind == allow.Service,
		Resources:   c.get(fieldResources),
		Permissions: c.permissions,
	}
}

// subject is what `allow` and `deny` see. Only an account is known there by its username.
func (c *cachedCaller) subject() allow.Subject {
	nameField := fieldUsername
	switch c.kind {
	case allow.Service:
		nameField = fieldClient
	case allow.Foreign:
		nameField = fieldID
	}
	return allow.Subject{
		Kind:     c.kind,
		Username: c.get(nameField),
		Email:    c.get(fieldEmail),
		Org:      c.get(fieldOrg),
		Groups:   c.list(fieldGroups),
		Roles:    c.list(fieldRoles),
		DenyOnly: c.denyOnly,
	}
}
