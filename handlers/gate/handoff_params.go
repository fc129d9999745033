package gate

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/postern-auth/postern/handlers/web"
)

// The query parameters that are meant for the gate.
const (
	ownParamPrefix = "postern_"
	signInParam    = ownParamPrefix + "sign_in"
	signOutParam   = ownParamPrefix + "sign_out"
	codeParam      = ownParamPrefix + "code"
	// retryParam has the count of [Gate.startOver].
	retryParam = ownParamPrefix + "retry"
	// visitParam has the address of the page for which a used app is visited.
	visitParam = ownParamPrefix + "page"

	// signInWithSecondFactor is the one value of signInParam that has a meaning.
	signInWithSecondFactor = "mfa"
)

var (
	// Links have linkParams, and the hand-off's own redirects have stepParams.
	linkParams = []string{signInParam, signOutParam}
	stepParams = []string{codeParam, retryParam, visitParam}

	errMisplacedStep = web.Refuse(http.StatusBadRequest, "", "This address is only for a browser's return from signing in.")
)

// withParam adds a parameter so that cutOwnParams gives the URI back byte for byte.
func withParam(uri, pair string) string {
	if strings.Contains(uri, "?") {
		return uri + "&" + pair
	}
	return uri + "?" + pair
}

// cutOwnParams takes the gate's parameters out of a URI's query. Of a repeated one it returns the last.
func cutOwnParams(uri string) (params url.Values, rest string) {
	path, query, _ := strings.Cut(uri, "?")
	params = url.Values{}
	var kept []string
	for pair := range strings.SplitSeq(query, "&") {
		name, value, _ := strings.Cut(pair, "=")
		if slices.Contains(linkParams, name) || slices.Contains(stepParams, name) {
			params.Set(name, value)
		} else {
			kept = append(kept, pair)
		}
	}
	switch {
	case len(params) == 0:
		return nil, uri
	case len(kept) == 0:
		return params, path
	}
	return params, path + "?" + strings.Join(kept, "&")
}

// MayHaveOwnParams is a quick test that spares nearly all requests [AnswerOwnParams].
func MayHaveOwnParams(query string) bool { return strings.Contains(query, ownParamPrefix) }

// AnswerOwnParams answers a request whose query is meant for a gate, whatever the gates'
// matchers say, and reports whether it did. It lets no request pass. Of the gates that
// know the request's origin, the first that is open to the client's network answers.
func AnswerOwnParams(w http.ResponseWriter, r *http.Request, gates []*Gate) bool {
	var chosen *Gate
	var chosenReq request
	for _, g := range gates {
		req := request{Request: r, uri: g.site.Host.OriginalURI(r), appPath: r.URL, now: g.cache.now()}
		req.origin = g.addresses().origins.find(r.Host, g.isHTTPS(r))
		if req.origin == nil {
			continue
		}
		isOpen := g.isOpenTo(r)
		if chosen == nil || isOpen {
			chosen = g
			chosenReq = req
		}
		if isOpen {
			break
		}
	}
	if chosen == nil {
		return false
	}
	chosenReq.clientHeaders = chosen.headers.scrub(r.Header)
	return chosen.answerOwnParams(w, chosenReq)
}

// isOpenTo foresees the verdict of `require network` on a client.
func (g *Gate) isOpenTo(r *http.Request) bool {
	return len(g.networks) == 0 || g.networks.contain(g.clientAddress(r))
}

// answerOwnParams answers a request whose query is meant for the gate, and reports whether it did.
func (g *Gate) answerOwnParams(w http.ResponseWriter, req request) bool {
	params, uri := cutOwnParams(req.uri)
	isStep := slices.ContainsFunc(stepParams, params.Has) && g.cache.hasAccounts()
	isLink := slices.ContainsFunc(linkParams, params.Has) && g.isSignInNavigation(&req)
	if !isStep && !isLink {
		return false
	}
	if isStep {
		g.site.Host.KeepOutOfLog(req.Request)
	}
	w.Header().Set("Cache-Control", "no-store")
	req.uri = uri
	if err := g.checkOwnParams(&req, params); err != nil {
		g.writeRefusal(w, req, nil, err)
		return true
	}
	if params.Has(visitParam) {
		g.afterHandoff(w, req, nil, g.serveVisit(w, &req, params))
		return true
	}
	// Whatever is wrong with the present cookie, a hand-off replaces it, or meets the same outage.
	caller, _, _ := g.authenticateCookie(&req)
	g.afterHandoff(w, req, caller, g.serveOwnParams(w, &req, params, caller))
	return true
}

// checkOwnParams says why a request can take no part in signing in or out.
func (g *Gate) checkOwnParams(req *request, params url.Values) error {
	// A visit must lead on to its page. The cookie that it leaves is of no use from the wrong network.
	if g.readsAddress && !params.Has(visitParam) {
		if err := g.checkNetwork(req); err != nil {
			return err
		}
	}
	switch {
	case req.origin == nil && slices.ContainsFunc(stepParams, params.Has):
		return errMisdirected.Because(req.whyNoOrigin())
	case req.origin == nil:
		return errCannotSignIn.Because(req.whyNoOrigin())
	case req.Method != http.MethodGet || !strings.HasPrefix(req.uri, "/"):
		return errMisplacedStep
	}
	return nil
}

func (g *Gate) serveOwnParams(w http.ResponseWriter, req *request, params url.Values, caller *cachedCaller) error {
	switch {
	case params.Has(codeParam):
		return g.finishHandoff(w, req, params.Get(codeParam), caller)
	case params.Has(retryParam):
		return g.startOver(w, req, parseLoopCounter(params.Get(retryParam), req.now))
	case params.Has(signOutParam):
		return g.signOut(w, req, caller)
	}
	return g.signIn(w, req, caller, params.Get(signInParam) == signInWithSecondFactor)
}

// signIn starts a hand-off, unless that would change nothing. caller is that of the browser's cookie, or nil.
func (g *Gate) signIn(w http.ResponseWriter, req *request, caller *cachedCaller, secondFactor bool) error {
	secondFactor = secondFactor || g.opts.RequireMFA
	if caller == nil {
		return g.startHandoff(w, *req, secondFactor)
	}
	if err := g.authorizeCached(caller); err != nil && !errors.Is(err, errNoSecondFactor) {
		// On a public page the person would only seem to be signed out again.
		if exemption, _ := g.findPublic(req); exemption != notExempt {
			return err
		}
		return req.redirectToURI(w)
	}
	mustStepUp := secondFactor && !caller.mfa
	// Whether the used apps still have their cookies cannot be seen from here.
	if mustStepUp || len(g.appsToVisit(req, req.origin.url)) > 0 {
		return g.startHandoff(w, *req, secondFactor)
	}
	return req.redirectToURI(w)
}

// signOut leads to the issuer's page, which asks first. caller may be nil.
func (g *Gate) signOut(w http.ResponseWriter, req *request, caller *cachedCaller) error {
	var current *web.GateSession
	if caller != nil {
		g.site.Host.KeepOutOfLog(req.Request) // which would have the redirect's address
		current = &web.GateSession{AccountID: caller.get(fieldID), SessionID: caller.get(fieldUseID), Username: caller.get(fieldUsername)}
	}
	target, err := g.site.SignOutURL(req.Request, req.origin.url+req.uri, current)
	if err != nil {
		return err
	}
	return web.Redirect(w, req.Request, target)
}
