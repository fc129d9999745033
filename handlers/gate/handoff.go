package gate

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/signin/session"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/token"
)

const (
	handoffPath = "/login/gate"
	// ownParamPrefix begins the query parameters that are meant for the gate.
	ownParamPrefix = "postern_"
	codeParam      = ownParamPrefix + "code"
	switchParam    = "switch"
	// requestLifetime leaves time to sign in, or to leave the tab open over lunch.
	requestLifetime = 24 * time.Hour
	// The session decides how long a gate cookie works. Browsers keep a cookie 400 days at most.
	gateCookieLifetime = 400 * 24 * time.Hour
	// maxURILength is the longest address that fits, encoded, into what a sign-in can return to.
	maxURILength = 8 << 10
	// maxLostCookies is how often in a row a gate cookie may fail to come back.
	maxLostCookies = 2
)

var requestJWT = token.Private("postern-gate-request+jwt")

// requestClaims is what a gate asks of the issuer. The URI travels beside the
// JWT, where it is encoded once and not twice.
type requestClaims struct {
	token.Base
	Origin  string `json:"origin"`
	URIHash string `json:"uri"`
	// BrowserHash is the hash of the flow cookie's secret.
	BrowserHash  string `json:"browser"`
	SecondFactor bool   `json:"mfa,omitempty"`
	// Label is the id of the app's title and icon.
	Label string `json:"label,omitempty"`
}

var (
	errCookiesBlocked = web.Refuse(http.StatusUnauthorized, "cookies_blocked", "The browser does not keep this site's cookies.")
	errGateCookieLost = errCookiesBlocked.Because(errors.New("the gate's cookie was set, and did not come back"))
	errNoFlowCookie   = errCookiesBlocked.Because(errors.New(
		"the code came without the flow cookie: the sign-in began in another browser, or this one keeps no cookies"))

	errCannotReturn  = web.Refuse(http.StatusBadRequest, "", "A sign-in cannot return to this address. Open the app's front page first.")
	errMisplacedCode = web.Refuse(http.StatusBadRequest, "", codeParam+" is only for a browser's return from signing in.")
	errInvalidCode   = web.Refuse(http.StatusFound, "invalid_code", "The code is spent, expired, or for another browser or origin.")
)

// flowCookie binds a hand-off to the browser that began it. It is kept between
// hand-offs, so that several tabs can sign in at once.
type flowCookie struct {
	browserSecret string
	// finished counts the gate cookies that were set a moment ago.
	finished loopCounter
}

func readFlowCookie(req *request) flowCookie {
	browserSecret, finished := parseLoopCookie(firstCookie(req.cookies, req.origin.flowCookieName), req.now)
	return flowCookie{browserSecret: browserSecret, finished: finished}
}

func (f flowCookie) write(w http.ResponseWriter, o *origin) {
	o.jar.Set(w, web.CookieFlow+o.cookieSuffix, f.finished.encode(f.browserSecret), requestLifetime)
}

// hasGateCookie reports whether the request has a gate cookie, good or not.
func (req *request) hasGateCookie() bool {
	return firstCookie(req.cookies, req.origin.gateCookieName) != ""
}

// startHandoff redirects a browser to the issuer.
func (g *Gate) startHandoff(w http.ResponseWriter, req request) error {
	flow := readFlowCookie(&req)
	if req.hasGateCookie() {
		flow.finished = loopCounter{} // the browser does keep cookies
	}
	if flow.finished.count >= maxLostCookies {
		flow.finished = loopCounter{} // so that the person can try again
		flow.write(w, req.origin)
		return errGateCookieLost
	}
	target, err := g.handoffURL(w, &req, flow)
	if err != nil {
		return err
	}
	w.Header().Set("Cache-Control", "no-store")
	return web.Redirect(w, req.Request, target)
}

// handoffURL sets the flow cookie, and returns where the browser gets a code.
func (g *Gate) handoffURL(w http.ResponseWriter, req *request, flow flowCookie) (string, error) {
	if len(req.uri) > maxURILength || !strings.HasPrefix(req.uri, "/") {
		return "", errCannotReturn
	}
	if flow.browserSecret == "" {
		flow.browserSecret = secret.New()
	}
	signed, err := g.site.Sign(req.Request, requestJWT, &requestClaims{
		Origin:       req.origin.url,
		URIHash:      secret.Hash(req.uri),
		BrowserHash:  secret.Hash(flow.browserSecret),
		SecondFactor: g.opts.RequireMFA,
		Label:        g.hooks.Label.ID,
	}, requestLifetime)
	if err != nil {
		return "", fmt.Errorf("signing the hand-off request: %w", err)
	}
	flow.write(w, req.origin)
	return g.site.URL(handoffPath + "?request=" + signed + "&uri=" + base64.RawURLEncoding.EncodeToString([]byte(req.uri))), nil
}

// answerOwnParams answers a request whose query is meant for the gate, and reports whether it did.
func (g *Gate) answerOwnParams(w http.ResponseWriter, req request) bool {
	code, uri, found := cutCode(req.uri)
	if !found || !g.cache.hasAccounts() {
		return false
	}
	g.afterHandoff(w, req, nil, g.finishHandoff(w, req, code, uri))
	return true
}

// withCode adds a code so that cutCode gives the URI back byte for byte.
func withCode(uri, code string) string {
	if strings.Contains(uri, "?") {
		return uri + "&" + codeParam + "=" + code
	}
	return uri + "?" + codeParam + "=" + code
}

// cutCode takes every code out of a URI's query, and returns the last.
func cutCode(uri string) (code, rest string, found bool) {
	path, query, _ := strings.Cut(uri, "?")
	var kept []string
	for pair := range strings.SplitSeq(query, "&") {
		if value, isCode := strings.CutPrefix(pair, codeParam+"="); isCode {
			code = value
			found = true
		} else {
			kept = append(kept, pair)
		}
	}
	switch {
	case !found:
		return "", uri, false
	case len(kept) == 0:
		return code, path, true
	}
	return code, path + "?" + strings.Join(kept, "&"), true
}

// finishHandoff exchanges a code for the gate cookie. uri is the request's, less the code.
func (g *Gate) finishHandoff(w http.ResponseWriter, req request, code, uri string) error {
	g.site.Host.KeepOutOfLog(req.Request)
	w.Header().Set("Cache-Control", "no-store")
	if req.origin == nil {
		return errMisdirected.Because(req.whyNoOrigin())
	}
	if req.Method != http.MethodGet || !strings.HasPrefix(uri, "/") {
		return errMisplacedCode
	}
	flow := readFlowCookie(&req)
	if flow.browserSecret == "" && !req.hasGateCookie() {
		return errNoFlowCookie
	}
	handoff, err := g.redeemCode(&req, code, flow)
	if errors.Is(err, errInvalidCode) {
		// The back button, a tab that lost a race for the flow cookie, or someone
		// else's code. This browser keeps cookies, so it can start over.
		g.site.LogRefusal(req.Request, web.AsError(err))
		return web.Redirect(w, req.Request, req.origin.url+uri)
	}
	if err != nil {
		return err
	}

	keys, err := g.site.Keyring.Keys(req.Context())
	if err != nil {
		return fmt.Errorf("loading the keys: %w", err)
	}
	cookie, err := handoff.Encode(keys, req.origin.url)
	if err != nil {
		return fmt.Errorf("making the gate's cookie: %w", err)
	}
	// First, since nginx's auth_request may pass on only one Set-Cookie.
	req.origin.jar.Set(w, web.CookieGate+req.origin.cookieSuffix, cookie, gateCookieLifetime)
	flow.finished = flow.finished.next(req.now)
	flow.write(w, req.origin)
	return web.Redirect(w, req.Request, req.origin.url+string(handoff.URI))
}

// redeemCode uses a code up. It returns errInvalidCode unless the code was issued
// for this origin and this browser.
func (g *Gate) redeemCode(req *request, code string, flow flowCookie) (*session.Handoff, error) {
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
	if !secret.Matches(flow.browserSecret, handoff.BrowserHash) {
		return nil, errInvalidCode
	}
	return handoff, nil
}
