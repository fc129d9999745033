package gate

import (
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/signin/session"
	"github.com/postern-auth/postern/internal/store"
)

// The session decides how long a gate cookie works. Browsers keep a cookie 400 days at most.
const gateCookieLifetime = 400 * 24 * time.Hour

var (
	errInvalidCode  = web.Refuse(http.StatusFound, "invalid_code", "The code is spent, expired, or for another origin.")
	errOtherBrowser = web.Refuse(http.StatusFound, "invalid_code", "The code is for another browser, or for a flow cookie that is gone.")
)

// finishHandoff exchanges a code for the gate cookie. caller is that of the browser's present cookie, or nil.
func (g *Gate) finishHandoff(w http.ResponseWriter, req *request, code string, caller *cachedCaller) error {
	handoff, err := g.redeemCode(req, code)
	if errors.Is(err, errInvalidCode) || errors.Is(err, errOtherBrowser) {
		// The back button, a tab that lost the race for the flow cookie, a sign-in
		// that took days or began in another browser, or someone else's code.
		g.site.LogRefusal(req.Request, err)
		if hasNothingToGain(caller, handoff) {
			return req.redirectToURI(w)
		}
		return g.startOver(w, req, loopCounter{})
	}
	if err != nil {
		return err
	}

	// A browser that loses the gate cookie must meet the page that says so before its limit on redirects.
	var apps []usedApp
	if readFlowCookie(req).lost.count == 0 {
		apps = g.appsToVisit(req, req.origin.url)
	}
	if err := g.setGateCookie(w, req, handoff, apps); err != nil {
		return err
	}
	return web.Redirect(w, req.Request, nextVisit(apps, req.origin.url+string(handoff.URI)))
}

// hasNothingToGain reports whether a browser is signed in as a code would have signed it in. Either may be nil.
func hasNothingToGain(caller *cachedCaller, handoff *session.Handoff) bool {
	if caller == nil {
		return false
	}
	return handoff == nil || handoff.AccountID == caller.get(fieldID)
}

// redeemCode uses a code up. Beside errOtherBrowser it returns the code's record too, which must give no cookie.
func (g *Gate) redeemCode(req *request, code string) (*session.Handoff, error) {
	handoff, err := session.Handoffs.Take(req.Context(), g.site.Keyring, code)
	if errors.Is(err, store.ErrNotFound) {
		return nil, errInvalidCode
	}
	if err != nil {
		return nil, fmt.Errorf("redeeming the hand-off code: %w", err)
	}
	if handoff.Origin != req.origin.url {
		return nil, errInvalidCode
	}
	if !secret.Matches(readFlowCookie(req).browserSecret, handoff.BrowserHash) {
		return handoff, errOtherBrowser
	}
	return handoff, nil
}

// setGateCookie notes in the cookie which used apps are signed in to with it.
func (g *Gate) setGateCookie(w http.ResponseWriter, req *request, handoff *session.Handoff, apps []usedApp) error {
	keys, err := g.site.Keyring.Keys(req.Context())
	if err != nil {
		return fmt.Errorf("loading the keys: %w", err)
	}
	cookie, err := handoff.Encode(keys, req.origin.url)
	if err != nil {
		return fmt.Errorf("making the gate's cookie: %w", err)
	}
	for _, app := range apps {
		cookie += app.mark
	}
	// First, since nginx's auth_request may pass on only one Set-Cookie.
	req.origin.jar.Set(w, web.CookieGate+req.origin.cookieSuffix, cookie, gateCookieLifetime)
	flow := readFlowCookie(req)
	flow.lost = flow.lost.next(req.now)
	flow.write(w, req.origin)
	return nil
}

// startOver begins a hand-off that is this browser's own. A browser that has sent no
// cookie must first show that it keeps one. tests counts how often it was asked to.
func (g *Gate) startOver(w http.ResponseWriter, req *request, tests loopCounter) error {
	if !g.isSignInNavigation(req) {
		return req.redirectToURI(w)
	}
	flow := readFlowCookie(req)
	if flow.browserSecret != "" || req.hasGateCookie() {
		return g.startHandoff(w, *req, g.opts.RequireMFA)
	}
	flow.write(w, req.origin) // also with the error, so that a reload works once cookies are allowed
	if tests.count >= maxLostCookies {
		return errFlowCookieLost
	}
	return web.Redirect(w, req.Request, req.origin.url+withParam(req.uri, retryParam+"="+tests.next(req.now).encode()))
}

func (req *request) redirectToURI(w http.ResponseWriter) error {
	return web.Redirect(w, req.Request, req.origin.url+req.uri)
}
