package oauth

import (
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/event/audit"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/oauth/param"
)

type tokenResponse struct {
	AccessToken  string `json:"access_token"`
	TokenType    string `json:"token_type"`
	ExpiresIn    int64  `json:"expires_in"`
	RefreshToken string `json:"refresh_token,omitempty"`
	IDToken      string `json:"id_token,omitempty"`
	Scope        string `json:"scope"`
	UserID       string `json:"user_id,omitempty"`
	AppID        string `json:"app_id"`
}

// grantTypes has a handler for each grant type, each in its own file.
var grantTypes = map[string]func(handler, *http.Request, grant.Request, url.Values) (*grant.Issued, error){
	client.GrantCode:              handler.handleCodeGrant,
	client.GrantRefresh:           handler.handleRefreshGrant,
	client.GrantClientCredentials: handler.handleClientCredentialsGrant,
	client.GrantDevice:            handler.handleDeviceGrant,
}

// serveToken is RFC 6749 §3.2.
func (h handler) serveToken(w http.ResponseWriter, r *http.Request) error {
	w.Header().Set("Pragma", "no-cache")
	params, err := readBody(r)
	if err != nil {
		return err
	}
	if err := param.Require(params, "grant_type"); err != nil {
		return err
	}
	grantType := params.Get("grant_type")
	if grantTypes[grantType] == nil {
		return h.refuseGrantType(r, params)
	}
	// A missing client_id is invalid_request, but for client_credentials it is invalid_client.
	namesClientElsewhere := r.Header.Get("Authorization") != "" || hasAssertion(params)
	if !namesClientElsewhere && grantType != client.GrantClientCredentials {
		if err := param.Require(params, "client_id"); err != nil {
			return err
		}
	}
	c, err := h.authenticateClient(w, r, params)
	if err != nil {
		return err
	}
	return forClient(c, h.issueTokens(w, r, c, params))
}

// refuseGrantType names the client if the request does, authenticated or not.
func (h handler) refuseGrantType(r *http.Request, params url.Values) error {
	refusal := param.Refuse("unsupported_grant_type", "grant_type "+param.Quote(params.Get("grant_type"))+
		" is not supported. `grants` can turn on authorization_code, refresh_token, client_credentials and device_code.")
	credentials, _ := readClientCredentials(r, params)
	return h.forClientID(r, credentials.id, refusal)
}

func (h handler) issueTokens(w http.ResponseWriter, r *http.Request, c *client.Client, params url.Values) error {
	req, err := h.readTokenRequest(r, c, params)
	if err != nil {
		return err
	}
	grantType := params.Get("grant_type")
	issued, err := grantTypes[grantType](h, r, req, params)
	if errors.Is(err, grant.ErrReplayed) {
		h.Audit.Record(r.Context(), audit.Entry{Action: audit.SignInFailed, Target: "client " + req.Client.ID, Detail: "replayed " + grantType})
	}
	if err != nil {
		return err
	}
	tokens, err := h.Grants.Sign(r.Context(), issued)
	if err != nil {
		return err
	}
	return web.JSON(w, http.StatusOK, tokenResponse{
		AccessToken:  tokens.Access,
		TokenType:    grant.TokenType(issued.KeyThumbprint),
		ExpiresIn:    int64(tokens.ExpiresIn.Seconds()),
		RefreshToken: issued.RefreshToken,
		IDToken:      tokens.ID,
		Scope:        strings.Join(issued.Scopes, " "),
		UserID:       issued.Grant.AccountID,
		AppID:        req.Client.AppID(),
	})
}

// readTokenRequest reads what all grant types have in common.
func (h handler) readTokenRequest(r *http.Request, c *client.Client, params url.Values) (grant.Request, error) {
	if err := c.RequireGrant(params.Get("grant_type")); err != nil {
		return grant.Request{}, err
	}
	resource, err := param.Resource(c, params)
	if err != nil {
		return grant.Request{}, err
	}
	req := grant.Request{Client: c, Resource: resource}
	if len(r.Header.Values("DPoP")) == 0 {
		return req, nil
	}
	web.CountWrite(r) // the proof's jti is stored, and anyone can make a proof
	req.KeyThumbprint, err = h.checkDPoP(r, tokenPath, "", http.StatusBadRequest)
	return req, err
}
