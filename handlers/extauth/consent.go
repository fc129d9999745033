package extauth

import (
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"time"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/token"
)

const consentLifetime = 15 * time.Minute

var (
	consentJWT = token.Private("postern-external-consent+jwt")

	errConsentExpired = web.Refuse(http.StatusForbidden, "request_expired", "The consent form has expired, or is not this session's.")
)

// consentClaims is the form's csrf_token: what the page showed, tied to the session that saw it.
type consentClaims struct {
	token.Base
	SessionID   string `json:"sid"`
	ClientID    string `json:"client_id"`
	RedirectURI string `json:"redirect_uri"`
	// State is bytes, since it must come back unchanged and may not be UTF-8.
	State []byte `json:"state,omitempty"`
}

type consentPage struct {
	Client, Username, Destination, Request string
	Logo                                   template.URL
}

// askConsent asks every time: the token acts as the whole account, and never expires.
func (h handler) askConsent(w http.ResponseWriter, r *http.Request) error {
	query := r.URL.Query()
	c, err := h.clientWithRedirect(r, query.Get("client_id"), query.Get("redirect_uri"))
	if err != nil {
		return err
	}
	if len(r.URL.RequestURI()) > web.MaxReturnLength {
		return web.Refuse(http.StatusBadRequest, "", "The state is too long.")
	}
	// Only now, so that nobody signs in for a request that will be refused.
	return h.SignedIn(func(w http.ResponseWriter, r *http.Request, caller *access.Caller) error {
		return h.showConsent(w, r, c, caller)
	})(w, r)
}

func (h handler) showConsent(w http.ResponseWriter, r *http.Request, c *client.Client, caller *access.Caller) error {
	if err := grant.MayApprove(c, caller.Person); err != nil {
		return err
	}
	destination, err := url.Parse(c.RedirectURIs[0])
	if err != nil {
		return fmt.Errorf("parsing the redirect URI: %w", err)
	}
	csrfToken, err := h.Sign(r, consentJWT, &consentClaims{
		SessionID:   caller.Session.ID,
		ClientID:    c.ID,
		RedirectURI: c.RedirectURIs[0],
		State:       []byte(r.URL.Query().Get("state")),
	}, consentLifetime)
	if err != nil {
		return fmt.Errorf("signing the consent form: %w", err)
	}
	logo, err := h.ClientLogo(r.Context(), c)
	if err != nil {
		return err
	}
	return h.Pages.Render(w, r, http.StatusOK, "external_consent", consentPage{
		Logo:        logo,
		Client:      c.DisplayName(),
		Username:    caller.Person.Username,
		Destination: destination.Host,
		Request:     csrfToken,
	})
}

func (h handler) serveDecision(w http.ResponseWriter, r *http.Request, caller *access.Caller) error {
	form, err := web.ReadForm(r)
	if err != nil {
		return err
	}
	var claims consentClaims
	if err := h.Verify(r, consentJWT, form.Get("csrf_token"), &claims, errConsentExpired); err != nil {
		return err
	}
	if caller.Session.ID != claims.SessionID {
		return errConsentExpired
	}
	c, err := h.clientWithRedirect(r, claims.ClientID, claims.RedirectURI)
	if err != nil {
		return err
	}
	state := web.Nullable(string(claims.State))
	if form.Get("decision") != "approve" {
		return web.Redirect(w, r, redirectURL(c, url.Values{"error": {"access_denied"}}, state))
	}
	target, err := h.approve(r, c, caller.Person, state)
	if err != nil {
		return err
	}
	return web.Redirect(w, r, target)
}
