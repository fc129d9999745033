package caddymodule

import (
	"cmp"
	"fmt"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"

	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/oauth/client"
)

// UnknownClients lets in clients that no operator has set up.
type UnknownClients struct {
	// Lets a client register itself at /oauth/register (RFC 7591). Default: off.
	Registration bool `json:"registration,omitempty"`
	// Lets a client use the URL of its metadata document as its id. Default: off.
	MetadataDocuments bool `json:"metadata_documents,omitempty"`
	// The only hosts whose documents are fetched. Default: any public host.
	DocumentHosts []string `json:"document_hosts,omitempty"`
	// The only resources that these clients get tokens for. Required.
	Resources []string `json:"resources,omitempty"`
	// What they may ask for beside openid and offline_access. Default: profile, email.
	Scopes []string `json:"scopes,omitempty"`
	// Who may use them. Default: every account.
	Allow allow.Rules `json:"allow,omitzero"`
	// Who may not, whatever allow says. Default: nobody.
	Deny allow.Deny `json:"deny,omitzero"`
	// How many registrations are kept that nobody has approved. Default: 1000.
	MaxUnused int `json:"max_unused,omitempty"`
	// How long a repeated refresh gets the same next refresh token. Default: 10s.
	RefreshGrace *caddy.Duration `json:"refresh_grace,omitempty"`
}

// parseUnknownClients reads the option.
//
//	unknown_clients {
//		registration
//		metadata_documents [<host…>]
//		resources <url…>
//		scopes <scope…>
//		allow <field> <value…>
//		deny <field> <value…>
//		max_unused <count>
//		refresh_grace <duration>
//	}
func (c *Config) parseUnknownClients(d *caddyfile.Dispenser) error {
	if c.UnknownClients != nil {
		return d.Err("unknown_clients is given twice; merge the two blocks")
	}
	start := d.Token()
	u := new(UnknownClients)
	c.UnknownClients = u
	err := options{
		"registration":       flag(&u.Registration),
		"metadata_documents": u.parseMetadataDocuments,
		"resources":          many(&u.Resources),
		"scopes":             many(&u.Scopes),
		"allow":              allowLine(&u.Allow),
		"deny":               denyLine(&u.Deny),
		"max_unused":         count(&u.MaxUnused),
		"refresh_grace":      durationOrZero(&u.RefreshGrace),
	}.parse(d, "unknown_clients")
	if err != nil {
		return err
	}
	_, err = u.build(whileParsing)
	return atLine(start, err)
}

func (u *UnknownClients) parseMetadataDocuments(d *caddyfile.Dispenser) error {
	hosts, err := arguments(d, 0, unlimited, "[<host…>]")
	u.MetadataDocuments = true
	u.DocumentHosts = append(u.DocumentHosts, hosts...)
	return err
}

func (u *UnknownClients) build(values resolver) (client.Unknown, error) {
	if u == nil {
		return client.Unknown{}, nil
	}
	e := expander{values: values}
	built := client.Unknown{
		Registration:  u.Registration,
		Documents:     u.MetadataDocuments,
		DocumentHosts: u.DocumentHosts,
		MaxUnused:     u.MaxUnused,
		Resources:     e.texts("resources", u.Resources),
		Scopes:        u.Scopes,
		Allow:         u.Allow,
		Deny:          u.Deny,
		RefreshGrace:  (*time.Duration)(u.RefreshGrace),
	}
	if err := cmp.Or(e.err, built.Normalize()); err != nil {
		return built, fmt.Errorf("unknown_clients: %w", err)
	}
	return built, nil
}
