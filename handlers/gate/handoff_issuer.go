package gate

import (
	"encoding/base64"
	"fmt"
	"net/http"

	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/signin/session"
)

// maxCodesInARow keeps a loop under the 20 redirects at which browsers give up.
const maxCodesInARow = 5

var errBadHandoffRequest = web.Refuse(http.StatusBadRequest, "request_expired", "The gate's request is expired or altered.")

// PortalRoutes returns the issuer's half of the hand-off.
func PortalRoutes(site *web.Site) []web.Route {
	serve := func(w http.ResponseWriter, r *http.Request) error { return serveHandoff(site, w, r) }
	return []web.Route{{
		Method: http.MethodGet,
		Path:   handoffPath,
		Serve:  serve,
		Errors: site.ErrorPage,
		Secret: true,
	}}
}

// serveHandoff sends a signed-in browser back to the gate with a code.
func serveHandoff(site *web.Site, w http.ResponseWriter, r *http.Request) error {
	query := r.URL.Query()
	var claims requestClaims
	if err := site.Verify(r, requestJWT, query.Get("request"), &claims, errBadHandoffRequest); err != nil {
		return err
	}
	uri, err := base64.RawURLEncoding.DecodeString(query.Get("uri"))
	if err != nil {
		return errBadHandoffRequest
	}
	if !secret.Matches(string(uri), claims.URIHash) {
		return errBadHandoffRequest
	}
	caller, err := site.BrowserCaller(w, r)
	if err != nil {
		return err
	}

	login := web.Login{Fresh: query.Has(switchParam), App: claims.Label}
	query.Del(switchParam)
	login.Return = web.AppendQuery(handoffPath, query)
	if caller == nil || login.Fresh {
		return login.Start(w, r)
	}
	if caller.MustStepUp(claims.SecondFactor) {
		login.SecondFactor = true
		return login.Start(w, r)
	}
	if detectLoop(site, w, r, secret.Hash(caller.Session.ID+claims.Origin+claims.URIHash)) {
		showLoop(site, w, r, claims.Origin, string(uri))
		return nil
	}

	code, err := session.Handoffs.Issue(r.Context(), site.Keyring, caller.Person.ID, &session.Handoff{
		GateCookie: session.GateCookie{
			AccountID: caller.Person.ID,
			SessionID: caller.Session.ID,
			MFA:       caller.MFA,
			AuthTime:  caller.Session.AuthTime,
		},
		Origin:      claims.Origin,
		URI:         uri,
		BrowserHash: claims.BrowserHash,
	}, session.HandoffLifetime)
	if err != nil {
		return fmt.Errorf("issuing the hand-off code: %w", err)
	}
	return web.Redirect(w, r, claims.Origin+withCode(string(uri), code))
}

// detectLoop counts the codes that one browser fetches for one address. Only the
// issuer can see a loop in which the gate never gets the code.
func detectLoop(site *web.Site, w http.ResponseWriter, r *http.Request, target string) bool {
	now := site.Store.Now()
	jar := site.Cookies()
	lastTarget, codes := parseLoopCookie(jar.Get(r, web.CookieHandoffCount), now)
	if lastTarget != target {
		codes = loopCounter{}
	}
	if codes.count >= maxCodesInARow {
		jar.Clear(w, r, web.CookieHandoffCount)
		return true
	}
	jar.Set(w, web.CookieHandoffCount, codes.next(now).encode(target), loopWindow)
	return false
}

func showLoop(site *web.Site, w http.ResponseWriter, r *http.Request, origin, uri string) {
	refusal := web.Refuse(http.StatusBadRequest, "sign_in_loop", "The sign-in keeps coming back.").Because(fmt.Errorf(
		"at %s the browser loses the gate's cookie, or a matcher, redirect or proxy keeps %s from the gate", origin, codeParam))
	site.WriteError(w, r, func(w http.ResponseWriter, r *http.Request, e *web.Error) {
		site.Pages.Problem(w, r, pages.Problem{
			Status:    e.Status,
			Code:      e.Code,
			Fallback:  "bad_request",
			RequestID: e.RequestID,
			Retry:     origin + uri,
		})
	}, refusal)
}
