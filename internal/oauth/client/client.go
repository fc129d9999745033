// Package client is the registry of OAuth clients: the apps that may ask for codes
// and tokens. A client comes from the config, from the admin API, or is unverified:
// it registered itself (RFC 7591) or published a client ID metadata document.
// profile.go has all that differs between the kinds of app.
package client

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/oauth/customclaim"
	"github.com/postern-auth/postern/internal/urls"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/validity"
)

// The grant types.
const (
	GrantCode              = "authorization_code"
	GrantRefresh           = "refresh_token"
	GrantClientCredentials = "client_credentials"
	GrantDevice            = "urn:ietf:params:oauth:grant-type:device_code"
)

// Client is an OAuth client (RFC 6749 §2).
type Client struct {
	ID      string  `json:"id"`
	Name    string  `json:"name,omitempty"`
	Profile Profile `json:"profile"`
	// App is the id of a preset, and AppURL the app's address. What the preset adds is in the other fields.
	App    string `json:"app,omitempty"`
	AppURL string `json:"app_url,omitempty"`
	// LogoID names the client's logo, and changes with it. The image is kept elsewhere.
	LogoID string `json:"logo_id,omitempty"`
	// newLogo is an image that is still to be stored. See [Client.SetLogo].
	newLogo []byte
	// Secrets is empty for a public client, and has more than one during a rotation.
	Secrets []Secret `json:"secrets,omitempty"`
	// JWKSURL or JWKS, in place of a secret, has the keys of private_key_jwt.
	JWKSURL string          `json:"jwks_url,omitempty"`
	JWKS    json.RawMessage `json:"jwks,omitempty"`
	// JWKSPublicOnly is to JWKSURL what BackchannelPublicOnly is to its URI.
	JWKSPublicOnly bool `json:"jwks_public_only,omitempty"`

	RedirectURIs           []string `json:"redirect_uris,omitempty"`
	PostLogoutRedirectURIs []string `json:"post_logout_redirect_uris,omitempty"`
	// HTTPRedirects lets both lists have plain HTTP beyond loopback.
	HTTPRedirects        bool   `json:"http_redirects,omitempty"`
	BackchannelLogoutURI string `json:"backchannel_logout_uri,omitempty"`
	// BackchannelPublicOnly marks a URI that did not come from the operator, and so
	// may lead to public addresses only.
	BackchannelPublicOnly bool `json:"backchannel_guarded,omitempty"`

	Scopes []string `json:"scopes,omitempty"`
	// ImpliedScopes are granted unasked. All of them are in Scopes.
	ImpliedScopes []string            `json:"implied_scopes,omitempty"`
	Grants        []string            `json:"grants,omitempty"`
	Resources     []string            `json:"resources,omitempty"`
	Claims        []customclaim.Claim `json:"claims,omitempty"`

	SkipConsent  bool `json:"skip_consent,omitempty"`
	PKCEOptional bool `json:"pkce_optional,omitempty"`
	// PKCERequired keeps `app` from making PKCE optional.
	PKCERequired bool `json:"pkce_required,omitempty"`
	// RequirePAR refuses an authorization request that was not pushed (RFC 9126 §6).
	RequirePAR bool        `json:"require_par,omitempty"`
	Allow      allow.Rules `json:"allow,omitzero"`
	Deny       allow.Deny  `json:"deny,omitzero"`
	// AccessTokenLifetime overrides the site's when it is not zero.
	AccessTokenLifetime time.Duration `json:"access_token_lifetime,omitempty"`
	// RefreshGrace is read through [Client.Grace]. It is nil for the default.
	RefreshGrace *time.Duration `json:"refresh_grace,omitempty"`

	// Unverified marks a client that introduced itself: no operator vouches for it.
	Unverified bool `json:"unverified,omitempty"`
	// Unused marks an unverified client that nobody has approved yet.
	Unused bool `json:"unused,omitempty"`
	// Approvers counts the accounts that keep an unverified client. It stays zero
	// for a client that was approved before approvers were counted.
	Approvers int `json:"approvers,omitempty"`
	// LapsesAt is when an unverified client is forgotten, unless it is approved again.
	LapsesAt time.Time `json:"lapses_at,omitzero"`
	// Configured marks a client from the config, which is read-only at run time.
	Configured bool `json:"-"`
	// CreatedAt is zero for a configured client.
	CreatedAt time.Time `json:"created_at,omitzero"`
	// SecretEpoch rises when a secret or key is withdrawn without overlap, as after a leak.
	SecretEpoch int64 `json:"secret_epoch,omitempty"`
	// CreatedBy is an account id. It is empty for Caddy's admin endpoint.
	CreatedBy string `json:"created_by,omitempty"`
}

// Secret is the hash of a client secret.
type Secret struct {
	Hash string `json:"hash"`
	// ExpiresAt is set on a secret that is being replaced.
	ExpiresAt time.Time `json:"expires_at,omitzero"`
}

// Type says whether the client is confidential or public (RFC 6749 §2.1).
func (c *Client) Type() validity.ClientType {
	if c.Confidential() {
		return validity.ConfidentialClient
	}
	return validity.PublicClient
}

// ForValidity returns the client as [validity.Rules] see it, and nil for nil.
func (c *Client) ForValidity() *validity.Client {
	if c == nil {
		return nil
	}
	return &validity.Client{
		ID:                c.ID,
		Configured:        c.Configured,
		Type:              c.Type(),
		CreatedAt:         c.CreatedAt,
		SecretEpoch:       c.SecretEpoch,
		MayActForItself:   c.MayUse(GrantClientCredentials),
		MayOutliveSession: c.OutlivesSession(c.Scopes),
		CheckPerson:       c.CheckPerson,
	}
}

// CheckPerson says why the client's `allow` and `deny` refuse a person, or returns nil.
func (c *Client) CheckPerson(person *directory.Person) error {
	subject := allow.SubjectOf(person)
	return allow.Check(&c.Allow, &c.Deny, &subject)
}

// OutlivesSession reports whether a grant of some scopes to the client goes on after sign-out.
func (c *Client) OutlivesSession(scopes []string) bool {
	return c.Profile.Rules().OutlivesSession || slices.Contains(scopes, "offline_access")
}

// DisplayName returns the name, or else the id.
func (c *Client) DisplayName() string { return cmp.Or(c.Name, c.ID) }

// AppID returns a stable UUID for systems that expect one.
func (c *Client) AppID() string {
	return uuid.NewSHA1(uuid.NameSpaceURL, []byte("postern:client:"+c.ID)).String()
}

// Confidential reports whether the client has a secret or keys.
func (c *Client) Confidential() bool { return len(c.Secrets) > 0 || c.HasKeys() }

// Trusted reports whether the client authenticates, and an administrator vouches for it.
// Anyone can make the requests of any other client.
func (c *Client) Trusted() bool { return c.Confidential() && !c.Unverified }

// HasKeys reports whether the client authenticates by private_key_jwt.
func (c *Client) HasKeys() bool { return c.JWKSURL != "" || len(c.JWKS) > 0 }

// Authenticates reports whether presented is a secret of the client, or is
// rightly empty because the client is public.
func (c *Client) Authenticates(presented string, now time.Time) bool {
	if !c.Confidential() {
		return presented == ""
	}
	return slices.ContainsFunc(c.Secrets, func(s Secret) bool {
		unexpired := s.ExpiresAt.IsZero() || now.Before(s.ExpiresAt)
		return secret.Matches(presented, s.Hash) && unexpired
	})
}

// Option names, for a refusal, the option that sets something for this client.
func (c *Client) Option(name string) string {
	if c.Unverified {
		return "`" + name + "` of `unknown_clients`"
	}
	return "client's `" + name + "`"
}

// MayUse reports whether a grant type is turned on for the client.
func (c *Client) MayUse(grantType string) bool { return slices.Contains(c.Grants, grantType) }

// RequireGrant returns unauthorized_client (RFC 6749 §5.2) unless the client may use a grant type.
func (c *Client) RequireGrant(grantType string) error {
	if !c.MayUse(grantType) {
		return fault.Coded(fault.Invalid, "unauthorized_client",
			fmt.Sprintf("The grant type '%s' is not among the client's `grants`.", grantType))
	}
	return nil
}

// SpellingOfResource returns a canonical resource as the client's list has it, where
// that spells the host in another way.
func (c *Client) SpellingOfResource(canonical string) string {
	i := slices.Index(urls.ResourceKeys(c.Resources), urls.ResourceKey(canonical))
	if i < 0 || c.MayRequestResource(canonical) {
		return canonical
	}
	return c.Resources[i]
}

// MayRequestResource reports whether the client may have tokens for a resource,
// given in its canonical form.
func (c *Client) MayRequestResource(canonical string) bool {
	return slices.Contains(c.Resources, canonical)
}

// addSecret gives the client one more secret, and returns it.
func (c *Client) addSecret() string {
	text := secret.New()
	c.Secrets = append(c.Secrets, Secret{Hash: secret.Hash(text)})
	return text
}
