package oauth

import (
	"net/http"
	"net/url"
	"slices"

	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/oauth/grant"
)

// serveLogout is OpenID Connect RP-Initiated Logout 1.0. It asks the person first,
// unless the client shows an ID token of their session. Otherwise a link on any
// site could sign them out.
func (h handler) serveLogout(w http.ResponseWriter, r *http.Request) error {
	params, err := web.ReadForm(r)
	if err != nil {
		return err
	}
	req, err := h.Grants.ParseLogout(r.Context(), h.Clients, params)
	if err != nil {
		return err
	}
	signedIn, err := h.BrowserAccounts(r)
	if err != nil {
		return err
	}
	sameRequest := web.AppendQuery(logoutPath, params)
	// A browser's POST from another site comes without the SameSite=Lax cookies. The GET has them.
	fromClientServer := req.Hint != nil && r.Header.Get("Origin") == ""
	if r.Method == http.MethodPost && len(signedIn) == 0 && !fromClientServer {
		return web.Redirect(w, r, sameRequest)
	}
	namesBrowserSession := slices.ContainsFunc(signedIn, func(c *access.Caller) bool { return req.Names(c.Session.ID) })
	if len(signedIn) > 0 && !namesBrowserSession {
		return web.Redirect(w, r, web.Login{Return: sameRequest, Locales: web.ReadLogin(params).Locales}.At("/logout"))
	}
	if err := h.signOut(w, r, req.Hint); err != nil {
		return err
	}
	if req.RedirectURI == "" {
		return h.Pages.Render(w, pages.WithLocales(r, params.Get("ui_locales")), http.StatusOK, "signed_out", nil)
	}
	reply := url.Values{}
	if state := params.Get("state"); state != "" {
		reply.Set("state", state)
	}
	return web.Redirect(w, r, web.AppendQuery(req.RedirectURI, reply))
}

// signOut signs the browser out, whose cookies may all be outdated, and ends the
// hint's session: a client's server may call without the browser.
func (h handler) signOut(w http.ResponseWriter, r *http.Request, hint *grant.Hint) error {
	if len(r.Cookies()) > 0 {
		if err := h.SignOut(w, r); err != nil {
			return err
		}
	}
	if hint == nil {
		return nil
	}
	return h.EndSession(r, hint.Subject, hint.SessionID, hint.Audience)
}
