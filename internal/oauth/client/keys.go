package client

import (
	"net/url"
	"strings"

	"github.com/postern-auth/postern/internal/token/jwks"
	"github.com/postern-auth/postern/internal/urls"
)

// normalizeKeys checks `jwks_url` and `jwks`. Its errors quote neither, since a slip can put a private key there.
func (c *Client) normalizeKeys(ProfileRules) error {
	switch {
	case c.JWKSURL != "" && len(c.JWKS) > 0:
		return invalid("jwks_url and jwks: give only one of them")
	case c.HasKeys() && len(c.Secrets) > 0:
		return invalid("secret: a client with `jwks_url` or `jwks` has none; give either a secret or keys")
	case c.JWKSURL != "" && !validKeysURL(c.JWKSURL):
		return invalid("jwks_url: it must be a whole https URL, or http on loopback, without a user name or fragment")
	case len(c.JWKS) == 0:
		return nil
	}
	set, err := jwks.Normalize(c.JWKS)
	if err != nil {
		return invalid("jwks: %v", err)
	}
	c.JWKS = set
	return nil
}

func validKeysURL(address string) bool {
	if !IsWebURL(address) || strings.Contains(address, "#") {
		return false
	}
	u, err := url.Parse(address)
	return err == nil && urls.Secure(u) && u.User == nil
}

// withdrawsKeyOrSecret reports whether a change may have taken from the client what it authenticated with, as after a leak.
func (c *Client) withdrawsKeyOrSecret(before *Client) bool {
	switch {
	case len(before.Secrets) > 0:
		return c.HasKeys()
	case before.JWKSURL != "":
		return c.JWKSURL != before.JWKSURL
	}
	return !jwks.Parse(c.JWKS).Includes(jwks.Parse(before.JWKS))
}
