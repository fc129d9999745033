package oauth

import (
	"errors"
	"net/http"
	"time"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/oauth/authorize"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/text"
	"github.com/postern-auth/postern/internal/token"
)

// A user code is short enough to guess (RFC 8628 §5.1). Right guesses count too:
// anyone can make a code, and could use it to reset their count.
const (
	userCodeAttempts = 20
	userCodeWindow   = 15 * time.Minute
)

var deviceConsentJWT = token.Private("postern-device-consent+jwt")

type devicePage struct {
	// Typed is a user code that was not found.
	Typed string
	// Outcome is "approved" or "denied" once the person has decided.
	Outcome, Client string
}

// showDevice asks for a user code, and then whether to approve its request (RFC 8628 §3.3).
func (h handler) showDevice(w http.ResponseWriter, r *http.Request, caller *access.Caller) error {
	user := userOf(caller)
	typed := text.Shorten(r.URL.Query().Get("user_code"), 32)
	if typed == "" {
		return h.Pages.Render(w, r, http.StatusOK, "device", devicePage{})
	}
	if err := h.AccountLimiter.Attempt(r.Context(), "user code", user.Person.ID, userCodeAttempts, userCodeWindow); err != nil {
		return err
	}
	userCode := grant.FormatUserCode(typed)
	device, c, err := h.waitingDevice(r, userCode, user)
	if errors.Is(err, grant.ErrNoDevice) {
		h.LogRefusal(r, err)
		return h.Pages.Render(w, r, http.StatusBadRequest, "device", devicePage{Typed: typed})
	}
	if err != nil {
		return err
	}
	if h.rules().OwesSecondFactor(user, requestedBy(device)) {
		return web.Login{Return: r.URL.RequestURI(), SecondFactor: true}.Start(w, r)
	}
	csrfToken, err := h.signConsent(r, deviceConsentJWT, user, userCode)
	if err != nil {
		return err
	}
	page := newConsentPage(c, requestedBy(device), user, csrfToken)
	page.Action = devicePagePath
	page.UserCode = userCode
	page.Address = device.Address
	return h.renderConsent(w, r, c, page)
}

func (h handler) decideDevice(w http.ResponseWriter, r *http.Request, caller *access.Caller) error {
	user := userOf(caller)
	userCode, approved, err := h.readDecision(r, deviceConsentJWT, user)
	if err != nil {
		return err
	}
	device, c, err := h.waitingDevice(r, userCode, user)
	if err != nil {
		return err
	}
	if !approved {
		if err := h.Grants.DenyDevice(r.Context(), userCode); err != nil {
			return err
		}
		return h.Pages.Render(w, r, http.StatusOK, "device", devicePage{Outcome: "denied", Client: c.DisplayName()})
	}
	if err := h.KeepClient(r.Context(), c, user.Person.Account); err != nil {
		return err
	}
	terms := requestedBy(device).Terms(c, user)
	if err := h.Grants.ApproveDevice(r.Context(), userCode, device, terms); err != nil {
		return err
	}
	h.auditGrant(r, user, &terms)
	return h.Pages.Render(w, r, http.StatusOK, "device", devicePage{Outcome: "approved", Client: c.DisplayName()})
}

// waitingDevice returns a request that the user may decide, and its client.
func (h handler) waitingDevice(r *http.Request, userCode string, user *authorize.User) (*grant.DeviceAuthorization, *client.Client, error) {
	device, err := h.Grants.WaitingDevice(r.Context(), userCode)
	if err != nil {
		return nil, nil, err
	}
	c, err := h.Clients.Get(h.Store.View(r.Context()), device.ClientID)
	if errors.Is(err, client.ErrNoClient) {
		return nil, nil, grant.ErrNoDevice
	}
	if err != nil {
		return nil, nil, err
	}
	if err := h.rules().Admit(r.Context(), c, device.Scopes, user.Person); err != nil {
		return nil, nil, forClient(c, err)
	}
	return device, c, nil
}

func requestedBy(device *grant.DeviceAuthorization) authorize.RequestedAccess {
	return authorize.RequestedAccess{Scopes: device.Scopes, Resources: device.Resources}
}
