package oauth

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/oauth/param"
)

type introspection struct {
	Active bool `json:"active"`
	*grant.TokenInfo
}

// serveIntrospect is RFC 7662.
func (h handler) serveIntrospect(w http.ResponseWriter, r *http.Request) error {
	params, err := readBody(r)
	if err != nil {
		return err
	}
	c, err := h.authenticateClient(w, r, params)
	if err != nil {
		return err
	}
	if !c.Confidential() {
		return forClient(c, refuseClient(w, "It is public. Introspection needs a `secret`, `jwks` or `jwks_url`."))
	}
	if err := param.Require(params, "token"); err != nil {
		return forClient(c, err)
	}
	introspect := h.introspectRefreshToken
	if isJWT := strings.Contains(params.Get("token"), "."); isJWT {
		introspect = h.introspectAccessToken
	}
	info, err := introspect(r.Context(), c, params.Get("token"))
	if err != nil {
		return err
	}
	return web.JSON(w, http.StatusOK, introspection{Active: info != nil, TokenInfo: info})
}

func (h handler) introspectAccessToken(ctx context.Context, asker *client.Client, accessToken string) (*grant.TokenInfo, error) {
	caller, err := h.Access.AccessToken(ctx, accessToken)
	if errors.Is(err, access.ErrRefused) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("checking the access token: %w", err)
	}
	active := grant.ActiveToken{Claims: caller.Claims, Client: caller.Client, Person: caller.Person, Scopes: caller.Scopes}
	return active.Introspect(asker), nil
}

func (h handler) introspectRefreshToken(ctx context.Context, asker *client.Client, refreshToken string) (*grant.TokenInfo, error) {
	info, err := h.Grants.IntrospectRefresh(ctx, asker, refreshToken)
	if info != nil {
		info.Issuer = h.Issuer
	}
	return info, err
}
