package extauth

import (
	"fmt"
	"net/http"
	"net/url"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/event/audit"
	"github.com/postern-auth/postern/internal/oauth/client"
)

type authorizeRequest struct {
	ClientID    *string `json:"clientId"`
	RedirectURI *string `json:"redirectUri"`
	// State is echoed if it is present, even when empty.
	State *string `json:"state"`
}

type authorization struct {
	RedirectTo string `json:"redirectTo"`
}

// serveAuthorize approves a client for a script, which shows its own consent page.
func (h handler) serveAuthorize(w http.ResponseWriter, r *http.Request) error {
	caller, err := h.caller(r)
	if err != nil {
		return err
	}
	if caller.Kind == access.ExternalToken {
		return fmt.Errorf("%w: a client's token cannot approve a client", access.ErrRefused)
	}
	var body authorizeRequest
	if err := web.ReadJSON(r, &body); err != nil {
		return err
	}
	switch {
	case body.ClientID == nil:
		return invalidField("clientId: a string is required")
	case body.RedirectURI == nil:
		return invalidField("redirectUri: a string is required")
	}
	c, err := h.clientWithRedirect(r, *body.ClientID, *body.RedirectURI)
	if err != nil {
		return err
	}
	target, err := h.approve(r, c, caller.Person, body.State)
	if err != nil {
		return err
	}
	approved := authorization{RedirectTo: target}
	return web.JSON(w, http.StatusOK, struct {
		envelope[authorization]
		authorization
	}{wrap(goodAuthorize, approved), approved})
}

// approve issues a code, and returns the URL that takes it to the client.
func (h handler) approve(r *http.Request, c *client.Client, person *directory.Person, state *string) (string, error) {
	code, err := h.Grants.IssueExternalCode(r.Context(), c, person)
	if err != nil {
		return "", err
	}
	h.Audit.Record(r.Context(), audit.Entry{Action: audit.Granted, Actor: person.Username, Target: c.ID})
	return redirectURL(c, url.Values{"code": {code}}, state), nil
}

// redirectURL returns the URL that takes a response to the client.
func redirectURL(c *client.Client, response url.Values, state *string) string {
	if state != nil {
		response.Set("state", *state)
	}
	return web.SetQuery(c.RedirectURIs[0], response)
}
