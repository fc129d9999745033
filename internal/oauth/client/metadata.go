package client

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/text"
	"github.com/postern-auth/postern/internal/urls"
)

// How a client authenticates at the token endpoint (RFC 7591 §2).
const (
	AuthNone  = "none"
	AuthBasic = "client_secret_basic"
	AuthPost  = "client_secret_post"
	AuthKey   = "private_key_jwt"
)

// AuthMethods lists them.
var AuthMethods = []string{AuthNone, AuthBasic, AuthPost, AuthKey}

const maxUnverifiedRedirects = 10

// Metadata is what a client says about itself, in a registration or a document
// (RFC 7591 §2). Other fields are ignored: Postern shows no logo or link that
// nobody has checked.
type Metadata struct {
	Name          string   `json:"client_name,omitempty"`
	RedirectURIs  []string `json:"redirect_uris"`
	AuthMethod    string   `json:"token_endpoint_auth_method,omitempty"`
	GrantTypes    []string `json:"grant_types,omitempty"`
	ResponseTypes []string `json:"response_types,omitempty"`
	// JWKSURL and JWKS count only with private_key_jwt.
	JWKSURL string          `json:"jwks_uri,omitempty"`
	JWKS    json.RawMessage `json:"jwks,omitempty"`
	// RequirePAR is from RFC 9126 §6.
	RequirePAR bool `json:"require_pushed_authorization_requests,omitempty"`
}

func badMetadata(message string) error {
	return fault.Coded(fault.Invalid, "invalid_client_metadata", message)
}

func badRedirect(message string) error {
	return fault.Coded(fault.Invalid, "invalid_redirect_uri", message)
}

// toClient returns the unverified client that the metadata describes. It gets no
// grant type but the code and the refresh token: the others have no redirect URI,
// which is the one thing that a person can judge such a client by.
func (m Metadata) toClient(id string) (*Client, error) {
	switch {
	case len(m.RedirectURIs) == 0 || len(m.RedirectURIs) > maxUnverifiedRedirects:
		return nil, badRedirect(fmt.Sprintf("redirect_uris: name from 1 to %d", maxUnverifiedRedirects))
	case !slices.Contains(AuthMethods, cmp.Or(m.AuthMethod, AuthBasic)):
		return nil, badMetadata("token_endpoint_auth_method: use none, client_secret_basic, client_secret_post or private_key_jwt")
	case len(m.GrantTypes) > 0 && !slices.Contains(m.GrantTypes, GrantCode):
		return nil, badMetadata("grant_types: must include authorization_code")
	case len(m.ResponseTypes) > 0 && !slices.Contains(m.ResponseTypes, "code"):
		return nil, badMetadata("response_types: must include code")
	}
	if err := checkRedirectURIs("redirect_uris", m.RedirectURIs, httpNever); err != nil {
		return nil, badRedirect(err.Error())
	}
	c := &Client{
		ID:           id,
		Name:         text.Shorten(m.Name, MaxNameLength),
		Profile:      OIDC,
		Unverified:   true,
		RedirectURIs: m.RedirectURIs,
		Grants:       []string{GrantCode},
		RequirePAR:   m.RequirePAR,
	}
	if slices.Contains(m.GrantTypes, GrantRefresh) {
		c.Grants = append(c.Grants, GrantRefresh)
	}
	if m.AuthMethod == AuthKey {
		if err := m.giveKeys(c); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (m Metadata) giveKeys(c *Client) error {
	c.JWKSURL = m.JWKSURL
	c.JWKSPublicOnly = m.JWKSURL != ""
	if string(m.JWKS) != "null" {
		c.JWKS = m.JWKS
	}
	hasURL := c.JWKSURL != ""
	mayBePublic := validKeysURL(c.JWKSURL) && !urls.ObviouslyPrivate(c.JWKSURL)
	switch {
	case hasURL == (len(c.JWKS) > 0): // RFC 7591 §2
		return badMetadata("token_endpoint_auth_method: private_key_jwt needs either jwks_uri or jwks")
	case hasURL && !mayBePublic:
		return badMetadata("jwks_uri: must be an https URL at a public address, without a user name or fragment")
	}
	if err := c.normalizeKeys(c.Profile.Rules()); err != nil {
		return badMetadata(err.Error())
	}
	return nil
}
