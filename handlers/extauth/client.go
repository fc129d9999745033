package extauth

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/param"
)

type publicClient struct {
	ID          string `json:"id"`
	Name        string `json:"name"`
	RedirectURI string `json:"redirectUri"`
}

func viewClient(c *client.Client) publicClient {
	return publicClient{ID: c.ID, Name: c.DisplayName(), RedirectURI: c.RedirectURIs[0]}
}

func (h handler) serveClient(w http.ResponseWriter, r *http.Request) error {
	c, err := h.externalClient(r, r.PathValue("id"))
	if err != nil {
		return err
	}
	return web.JSON(w, http.StatusOK, struct {
		envelope[publicClient]
		publicClient
	}{wrap(goodClient, viewClient(c)), viewClient(c)})
}

// externalClient returns an external client. To this surface no other kind exists.
func (h handler) externalClient(r *http.Request, id string) (*client.Client, error) {
	c, err := h.Clients.Get(h.Store.View(r.Context()), id)
	switch {
	case errors.Is(err, client.ErrNoClient):
		return nil, rejected(err)
	case err != nil:
		return nil, err
	case !c.Profile.Rules().ExternalAuth:
		return nil, rejected(fmt.Errorf("client %s has profile %s, not external", c.ID, c.Profile))
	}
	return c, nil
}

// clientWithRedirect returns an external client, if the redirect URI is its own.
func (h handler) clientWithRedirect(r *http.Request, id, redirectURI string) (*client.Client, error) {
	c, err := h.externalClient(r, id)
	if err != nil {
		return nil, err
	}
	if !c.AcceptsRedirect(redirectURI) {
		return nil, rejected(fmt.Errorf("the redirect URI %s is not byte for byte the `redirect_uris` of client %s", param.Quote(redirectURI), c.ID))
	}
	return c, nil
}
