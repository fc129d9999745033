package client

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/postern-auth/postern/internal/directory/allow"
)

const (
	defaultMaxUnused = 1000
	// unusedLifetime is how long a registration waits for its first approval.
	unusedLifetime = 24 * time.Hour
	// usedLifetime counts from an unverified client's latest approval.
	usedLifetime = 365 * 24 * time.Hour
)

// Unknown is the config for unverified clients: how they may introduce themselves,
// and what they may then have. The zero value allows none.
type Unknown struct {
	// Registration turns on RFC 7591, and Documents client ID metadata documents.
	Registration, Documents bool
	// DocumentHosts, if any, are the only hosts whose documents are fetched.
	DocumentHosts []string
	// MaxUnused is how many registrations are kept that nobody has approved.
	MaxUnused         int
	Resources, Scopes []string
	Allow             allow.Rules
	Deny              allow.Deny
	// RefreshGrace is nil for the default.
	RefreshGrace *time.Duration
}

// Normalize fills in the defaults, or says what is wrong.
func (u *Unknown) Normalize() error {
	switch {
	case !u.Registration && !u.Documents:
		return invalid("name a way in: `registration`, `metadata_documents` or both")
	case len(u.Resources) == 0:
		return invalid("resources: name at least one, since these clients get tokens for nothing else")
	case u.MaxUnused < 0:
		return invalid("max_unused: must be 1 or more")
	case len(u.DocumentHosts) > 0 && !u.Documents:
		return invalid("hosts are named, but `metadata_documents` is off")
	}
	u.DocumentHosts = slices.Clone(u.DocumentHosts)
	for i, host := range u.DocumentHosts {
		if !isHostName(host) {
			return invalid("metadata_documents: %.80q must be a host name alone, like app.example.com", host)
		}
		u.DocumentHosts[i] = strings.ToLower(host)
	}
	template := Client{Scopes: u.Scopes, Resources: u.Resources, Allow: u.Allow, Deny: u.Deny, RefreshGrace: u.RefreshGrace}
	if err := template.checkOptions(OIDC.Rules()); err != nil {
		return err
	}
	if len(template.Scopes) == 0 {
		template.Scopes = []string{"profile", "email"}
	}
	if err := template.normalizeAccess(OIDC.Rules()); err != nil {
		return err
	}
	// Standard clients ask for these two by default, and would fail without them.
	u.Scopes = slices.Compact(slices.Sorted(slices.Values(slices.Concat(template.Scopes, []string{"openid", "offline_access"}))))
	u.Resources = template.Resources
	u.Allow = template.Allow
	u.Deny = template.Deny
	u.MaxUnused = cmp.Or(u.MaxUnused, defaultMaxUnused)
	return nil
}

func isHostName(host string) bool {
	if host == "" || strings.Contains(host, "*") {
		return false
	}
	parsed, err := url.Parse("https://" + host)
	return err == nil && parsed.Hostname() == host
}

// allows reports whether the config allows an unverified client with this id.
func (u *Unknown) allows(id string) bool {
	if !isDocumentURL(id) {
		return u.Registration
	}
	if !u.Documents {
		return false
	}
	parsed, err := url.Parse(id)
	if err != nil {
		return false
	}
	return len(u.DocumentHosts) == 0 || slices.Contains(u.DocumentHosts, strings.ToLower(parsed.Hostname()))
}

// disables reports whether a stored client is unverified, and no longer allowed.
func (u *Unknown) disables(c *Client) bool { return c.Unverified && !u.allows(c.ID) }

// applyTo gives an unverified client the scopes, resources and rules of the
// current config, whatever they were when the client was stored.
func (u *Unknown) applyTo(c *Client) *Client {
	if c.Unverified {
		c.Scopes = u.Scopes
		c.Resources = u.Resources
		c.Allow = u.Allow
		c.Deny = u.Deny
		c.RefreshGrace = u.RefreshGrace
	}
	return c
}

// AllowUnknown lets unknown clients in. Call it before the registry is used. Their
// documents are fetched with fetcher, which must refuse private addresses.
func (r *Registry) AllowUnknown(unknown Unknown, fetcher *http.Client) {
	r.unknown = unknown
	if unknown.Documents {
		r.documents = newDocuments(fetcher, r.store.Now)
	}
}

// Registration reports whether dynamic registration and metadata documents are on.
func (r *Registry) Registration() (dynamic, documents bool) {
	return r.unknown.Registration, r.unknown.Documents
}
