package gate

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/token"
)

const (
	handoffPath = "/login/gate"
	switchParam = "switch"
	// requestLifetime is that of the flow cookie too. A sign-in that takes longer starts over by itself.
	requestLifetime = 24 * time.Hour
	// maxURILength is the longest address that fits, encoded, into what a sign-in can return to.
	maxURILength = 8 << 10
	// maxLostCookies is how often in a row one of the gate's cookies may fail to come back.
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
	// Began is in Unix milliseconds, since the turns of a loop are less than a second apart.
	Began int64 `json:"began,omitempty"`

	// PageOrigin is set in a visit, and the URI is then that origin's.
	PageOrigin string `json:"page,omitempty"`
	// Pause asks for a page in place of the redirect, which restarts the browser's count of redirects.
	Pause bool `json:"pause,omitempty"`
}

var (
	errCookiesBlocked = web.Refuse(http.StatusUnauthorized, "cookies_blocked", "The browser does not keep this site's cookies.")
	errGateCookieLost = errCookiesBlocked.Because(errors.New("the gate's cookie was set, and did not come back"))
	errFlowCookieLost = errCookiesBlocked.Because(errors.New("the flow cookie was set, and did not come back"))

	errCannotReturn = web.Refuse(http.StatusBadRequest, "", "A sign-in cannot return to this address. Open the app's front page first.")
)

// flowCookie binds a hand-off to the browser that began it. It is kept between
// hand-offs, so that several tabs can sign in at once.
type flowCookie struct {
	browserSecret string
	// lost counts the gate cookies that were set a moment ago, and have not come back.
	lost loopCounter
}

func readFlowCookie(req *request) flowCookie {
	browserSecret, lost := parseLoopCookie(firstCookie(req.cookies, req.origin.flowCookieName), req.now)
	if req.hasGateCookie() {
		lost = loopCounter{}
	}
	return flowCookie{browserSecret: browserSecret, lost: lost}
}

// write gives the cookie a secret if it has none yet.
func (f *flowCookie) write(w http.ResponseWriter, o *origin) {
	if f.browserSecret == "" {
		f.browserSecret = secret.New()
	}
	o.jar.Set(w, web.CookieFlow+o.cookieSuffix, f.lost.encodeWith(f.browserSecret), requestLifetime)
}

// hasGateCookie reports whether the request has a gate cookie, good or not.
func (req *request) hasGateCookie() bool {
	return firstCookie(req.cookies, req.origin.gateCookieName) != ""
}

// startHandoff redirects a browser to the issuer.
func (g *Gate) startHandoff(w http.ResponseWriter, req request, secondFactor bool) error {
	if flow := readFlowCookie(&req); flow.lost.count >= maxLostCookies {
		flow.lost = loopCounter{} // so that the person can try again
		flow.write(w, req.origin)
		return errGateCookieLost
	}
	target, err := g.handoffURL(w, &req, req.uri, requestClaims{SecondFactor: secondFactor})
	if err != nil {
		return err
	}
	w.Header().Set("Cache-Control", "no-store")
	return web.Redirect(w, req.Request, target)
}

// handoffURL sets the flow cookie, and returns where the browser gets a code and
// comes back to uri. claims has what is special about this hand-off.
func (g *Gate) handoffURL(w http.ResponseWriter, req *request, uri string, claims requestClaims) (string, error) {
	if len(uri) > maxURILength || !strings.HasPrefix(uri, "/") {
		return "", errCannotReturn
	}
	flow := readFlowCookie(req)
	flow.write(w, req.origin)
	claims.Origin = req.origin.url
	claims.URIHash = secret.Hash(uri)
	claims.BrowserHash = secret.Hash(flow.browserSecret)
	claims.Label = g.labelAt(req.origin.url + uri).ID
	claims.Began = req.now.UnixMilli()
	signed, err := g.site.Sign(req.Request, requestJWT, &claims, requestLifetime)
	if err != nil {
		return "", fmt.Errorf("signing the hand-off request: %w", err)
	}
	return g.site.URL(handoffPath + "?request=" + signed + "&uri=" + base64.RawURLEncoding.EncodeToString([]byte(uri))), nil
}

// labelAt names the app at an address. The first gate starts the sign-in, and a later one may have the app's own title.
func (g *Gate) labelAt(address string) pages.Label {
	address, _, _ = strings.Cut(address, "?")
	label := g.hooks.Label
	for _, app := range g.site.Apps() { // an address comes before those below it
		isBehindThisGate := slices.Contains(app.Policies, &g.policy)
		if isBehindThisGate && app.Label.ID != "" && app.Contains(address) {
			label = app.Label
		}
	}
	return label
}
