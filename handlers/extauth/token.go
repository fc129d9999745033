package extauth

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/oauth/grant"
)

type tokenRequest struct {
	ClientID     *string `json:"clientId"`
	ClientSecret *string `json:"clientSecret"`
	Code         string  `json:"code"`
}

type tokenResponse struct {
	AccessToken string `json:"accessToken"`
	TokenType   string `json:"tokenType"`
}

func (h handler) serveToken(w http.ResponseWriter, r *http.Request) error {
	var body tokenRequest
	if err := web.ReadJSON(r, &body); err != nil {
		return err
	}
	switch {
	case body.Code == "":
		return rejected(errors.New("the code is missing"))
	case body.ClientID == nil:
		return invalidField("clientId: a string is required")
	case body.ClientSecret == nil:
		return invalidField("clientSecret: a string is required")
	}
	c, err := h.externalClient(r, *body.ClientID)
	if err != nil {
		return err
	}
	// Before the code is touched, so that whoever only saw it cannot use it up.
	authenticated, err := h.Authenticates(r, c, *body.ClientSecret)
	if err != nil {
		return err
	}
	if !authenticated {
		return rejected(fmt.Errorf("the secret is not that of client %s", c.ID))
	}
	text, err := h.Grants.RedeemExternal(r.Context(), c, body.Code)
	if errors.Is(err, grant.ErrInvalid) {
		return rejected(fmt.Errorf("client %s: the code is unknown, expired, used, withdrawn or another client's", c.ID))
	}
	if err != nil {
		return err
	}
	issued := tokenResponse{AccessToken: text, TokenType: "bearer"}
	return web.JSON(w, http.StatusOK, struct {
		envelope[tokenResponse]
		tokenResponse
	}{wrap(goodExchange, issued), issued})
}
