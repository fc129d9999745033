package oauth

import (
	"errors"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/event/audit"
	"github.com/postern-auth/postern/internal/oauth/authorize"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/token"
	"github.com/postern-auth/postern/internal/urls"
)

const consentLifetime = 15 * time.Minute

var (
	consentJWT = token.Private("postern-consent+jwt")

	errConsentExpired = web.Refuse(http.StatusForbidden, "request_expired", "The consent form has expired, or is not this session's.")
	errDenied         = web.Refuse(http.StatusForbidden, "access_denied", "The user denied the request")
)

// consentClaims is a consent form's csrf_token. It names all that is being
// approved, tied to the session, so nothing that the form sends can widen it.
type consentClaims struct {
	token.Base
	SessionID string `json:"sid"`
	// Request is the query of an authorization request, or a device's user code.
	Request string `json:"request"`
}

type consentPage struct {
	Action, Client, Username string
	Scopes, Resources        []string
	Logo                     template.URL
	Unverified               bool
	// Publisher is the host of an unverified client's metadata document.
	Publisher string
	// Destination is the host that the code goes to. Local is set if that is this device.
	Destination string
	Local       bool
	// Scheme takes Destination's place for an app's own scheme. Any app can claim
	// any scheme, so neither it nor a host after it says who gets the code.
	Scheme string
	// UserCode and Address describe a device's request.
	UserCode, Address string
	Fields            url.Values
}

// newConsentPage fills in what the pages for a browser's and a device's request share.
func newConsentPage(c *client.Client, requested authorize.RequestedAccess, user *authorize.User, csrfToken string) consentPage {
	page := consentPage{
		Client:     c.DisplayName(),
		Username:   user.Person.Username,
		Scopes:     requested.ConsentScopes(c),
		Resources:  requested.Resources,
		Unverified: c.Unverified,
		Fields:     url.Values{"csrf_token": {csrfToken}},
	}
	if client.IsWebURL(c.ID) {
		page.Publisher = hostOf(c.ID)
	}
	return page
}

func (h handler) signConsent(r *http.Request, kind token.Kind, user *authorize.User, request string) (string, error) {
	signed, err := h.Sign(r, kind, &consentClaims{SessionID: user.Session.ID, Request: request}, consentLifetime)
	if err != nil {
		return "", fmt.Errorf("signing the consent form: %w", err)
	}
	return signed, nil
}

func (h handler) askConsent(w http.ResponseWriter, r *http.Request, req *authorize.Request, user *authorize.User) error {
	params, err := h.rules().ResumeParams(r.Context(), req)
	if err != nil {
		return err
	}
	csrfToken, err := h.signConsent(r, consentJWT, user, params.Encode())
	if err != nil {
		return err
	}
	destination, err := url.Parse(req.RedirectURI)
	if err != nil {
		return fmt.Errorf("parsing the redirect URI: %w", err)
	}
	page := newConsentPage(req.Client, req.RequestedAccess, user, csrfToken)
	page.Action = consentPath
	if client.IsWebURL(req.RedirectURI) {
		page.Destination = hostOf(req.RedirectURI)
		page.Local = urls.Loopback(destination.Hostname())
	} else {
		page.Scheme = destination.Scheme
	}
	// The form repeats these, but only csrf_token is read back.
	for _, name := range []string{"client_id", "state", "code_challenge", "nonce"} {
		page.Fields.Set(name, params.Get(name))
	}
	page.Fields.Set("redirect_uri", req.RedirectURI)
	page.Fields.Set("scope", strings.Join(req.Scopes, " "))
	return h.renderConsent(w, r, req.Client, page)
}

func (h handler) renderConsent(w http.ResponseWriter, r *http.Request, c *client.Client, page consentPage) (err error) {
	if page.Logo, err = h.ClientLogo(r.Context(), c); err != nil {
		return err
	}
	return h.Pages.Render(w, r, http.StatusOK, "consent", page)
}

// readDecision returns what a consent form was about, and whether it was approved.
func (h handler) readDecision(r *http.Request, kind token.Kind, user *authorize.User) (request string, approved bool, err error) {
	form, err := web.ReadForm(r)
	if err != nil {
		return "", false, err
	}
	var claims consentClaims
	err = h.Verify(r, kind, form.Get("csrf_token"), &claims, errConsentExpired)
	if errors.Is(err, token.ErrExpired) {
		return "", false, offerNewForm(kind, claims.Request, err)
	}
	if err != nil {
		return "", false, err
	}
	if user == nil || user.Session.ID != claims.SessionID {
		return "", false, offerNewForm(kind, claims.Request, errConsentExpired)
	}
	return claims.Request, form.Get("decision") == "approve", nil
}

// offerNewForm makes the button of an outdated form's error page ask again, so that the client is not lost.
func offerNewForm(kind token.Kind, request string, refusal error) error {
	e := web.AsError(refusal)
	e.Retry = authorizePath + "?" + request
	if kind != consentJWT {
		e.Retry = web.AppendQuery(devicePagePath, url.Values{"user_code": {request}})
	}
	return e
}

func (h handler) serveConsent(w http.ResponseWriter, r *http.Request) error {
	caller, err := h.BrowserCaller(w, r)
	if err != nil {
		return err
	}
	query, approved, err := h.readDecision(r, consentJWT, userOf(caller))
	if err != nil {
		return err
	}
	req, err := h.resolveQuery(r, query)
	if err != nil {
		return err
	}
	if !approved {
		return h.respondError(w, r, req, errDenied.Because(fmt.Errorf("client %s", req.Client.ID)))
	}
	return h.authorize(w, r, req, true)
}

func (h handler) auditGrant(r *http.Request, user *authorize.User, terms *grant.Terms) {
	h.Audit.Record(r.Context(), audit.Entry{
		Action: audit.Granted,
		Actor:  user.Person.Username,
		Target: terms.ClientID,
		Detail: strings.Join(slices.Concat(terms.Scopes, terms.Resources), " "),
	})
}
