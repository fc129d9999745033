package oauth

import (
	"net/http"
	"net/url"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/oauth/authorize"
	"github.com/postern-auth/postern/internal/oauth/client"
)

type pushResponse struct {
	RequestURI string `json:"request_uri"`
	ExpiresIn  int64  `json:"expires_in"`
}

// servePush is RFC 9126 §2.
func (h handler) servePush(w http.ResponseWriter, r *http.Request) error {
	params, err := readBody(r)
	if err != nil {
		return err
	}
	c, err := h.authenticate(w, r, params, h.findAnyClient)
	if err != nil {
		return err
	}
	return forClient(c, h.push(w, r, c, params))
}

func (h handler) push(w http.ResponseWriter, r *http.Request, c *client.Client, params url.Values) (err error) {
	if !c.Trusted() {
		if err := h.LimitUntrusted(r); err != nil {
			return err
		}
	}
	push := authorize.Push{Client: c, Params: params, Address: h.Host.ClientAddress(r)}
	if len(r.Header.Values("DPoP")) > 0 {
		if push.KeyThumbprint, err = h.checkDPoP(r, pushPath, "", http.StatusBadRequest); err != nil {
			return err
		}
	}
	requestURI, err := h.rules().Push(r.Context(), push)
	if err != nil {
		return err
	}
	return web.JSON(w, http.StatusCreated, pushResponse{RequestURI: requestURI, ExpiresIn: int64(authorize.PushedLifetime.Seconds())})
}
