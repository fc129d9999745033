package client

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/text"
)

// How a client authenticates at the token endpoint (RFC 7591 §2).
const (
	AuthNone  = "none"
	AuthBasic = "client_secret_basic"
	AuthPost  = "client_secret_post"
)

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
	case !slices.Contains([]string{AuthNone, AuthBasic, AuthPost}, cmp.Or(m.AuthMethod, AuthBasic)):
		return nil, badMetadata("token_endpoint_auth_method: use none, client_secret_basic or client_secret_post")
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
	}
	if slices.Contains(m.GrantTypes, GrantRefresh) {
		c.Grants = append(c.Grants, GrantRefresh)
	}
	return c, nil
}
