package gate

import (
	"encoding/base64"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/postern-auth/postern/handlers/web"
)

const (
	// visitPath is one that no app has, so that no `redir` in front of the gate takes it.
	visitPath = "/postern-sign-in"
	// visitsPerPause keeps a sign-in under the 20 redirects at which browsers give up. A visit takes three.
	visitsPerPause = 4
)

var errBadVisit = web.Refuse(http.StatusBadRequest, "", "The page to return to is not behind a gate.")

// visitURL is where a used app's gate signs a browser in on its way to a page.
func visitURL(appOrigin, page string) string {
	return appOrigin + withParam(visitPath, visitParam+"="+base64.RawURLEncoding.EncodeToString([]byte(page)))
}

// nextVisit returns where a browser goes that has these apps still to visit.
func nextVisit(apps []usedApp, page string) string {
	if len(apps) == 0 {
		return page
	}
	return visitURL(apps[0].origin, page)
}

// serveVisit is both ends of a used app's hand-off. If that fails the browser goes
// on all the same, since the page's own sign-in must finish.
func (g *Gate) serveVisit(w http.ResponseWriter, req *request, params url.Values) error {
	page, _ := base64.RawURLEncoding.DecodeString(params.Get(visitParam))
	pageOrigin, pageURI, ok := g.site.SplitGatedAddress(string(page))
	if !ok {
		return errBadVisit
	}
	apps := g.cache.usedApps.of(pageOrigin)
	position := slices.IndexFunc(apps, func(app usedApp) bool { return app.origin == req.origin.url })
	if position < 0 { // the config has changed meanwhile
		return web.Redirect(w, req.Request, pageOrigin+pageURI)
	}

	target := nextVisit(openTo(req.Request, apps[position+1:]), pageOrigin+pageURI)
	if params.Has(codeParam) {
		g.logFailedVisit(req, g.finishVisit(w, req, params.Get(codeParam)))
		return web.Redirect(w, req.Request, target)
	}
	number := len(openTo(req.Request, apps[:position])) + 1
	// A program follows more redirects than a browser does, and no page.
	pause := number%visitsPerPause == 0 && strings.HasPrefix(req.UserAgent(), "Mozilla/")
	issuer, err := g.handoffURL(w, req, pageURI, requestClaims{PageOrigin: pageOrigin, Pause: pause})
	if err == nil {
		target = issuer
	}
	g.logFailedVisit(req, err)
	return web.Redirect(w, req.Request, target)
}

func (g *Gate) finishVisit(w http.ResponseWriter, req *request, code string) error {
	handoff, err := g.redeemCode(req, code)
	if err != nil {
		return err
	}
	// The apps that this app uses in turn are among the page's visits.
	return g.setGateCookie(w, req, handoff, g.appsToVisit(req, req.origin.url))
}

func (g *Gate) logFailedVisit(req *request, err error) {
	if err != nil {
		g.site.LogRefusal(req.Request, err)
	}
}

// appsToVisit returns the apps that an origin's pages use, and that are open to the client.
func (g *Gate) appsToVisit(req *request, pageOrigin string) []usedApp {
	return openTo(req.Request, g.cache.usedApps.of(pageOrigin))
}

// openTo leaves out the apps that would refuse the client's network, and that it may not even reach.
func openTo(r *http.Request, apps []usedApp) []usedApp {
	return slices.DeleteFunc(slices.Clone(apps), func(app usedApp) bool { return !app.isOpenTo(r) })
}

// owesVisits reports whether a page load has a gate cookie that was set without visiting
// some used app, as it was before the config had that `used_by`. It does not allocate.
func (g *Gate) owesVisits(req *request) bool {
	if req.origin == nil || req.token.isForGate() {
		return false
	}
	for _, app := range g.cache.usedApps.of(req.origin.url) {
		if !req.hasMark(app.mark) && app.isOpenTo(req.Request) {
			return g.isSignInNavigation(req) && len(req.uri) <= maxURILength
		}
	}
	return false
}

func (req *request) hasMark(mark string) bool {
	for value := range cookieValues(req.cookies, req.origin.gateCookieName) {
		if strings.Contains(value, mark) {
			return true
		}
	}
	return false
}
