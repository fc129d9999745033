package gate

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/signin/session"
	"github.com/postern-auth/postern/internal/token"
)

const (
	// maxCodesInARow keeps a loop under the 20 redirects at which browsers give up.
	maxCodesInARow = 5

	// A cookie of this name, which ends as the request does, says that the browser has
	// put the address's fragment aside. The script fragment.js sets and removes it.
	fragmentCookiePrefix = "postern_fragment_"
	fragmentKeyLength    = 16
)

var (
	errBadHandoffRequest = web.Refuse(http.StatusBadRequest, "request_expired", "The gate's request is expired or altered.")
	errSignInLoop        = web.Refuse(http.StatusBadRequest, "sign_in_loop", "The sign-in keeps coming back.")
)

// issuer is the issuer's half of the hand-off.
type issuer struct{ *web.Site }

// handoffRequest is a gate's request, once it is verified.
type handoffRequest struct {
	requestClaims
	uri     string
	expired bool
}

// PortalRoutes returns the issuer's half of the hand-off.
func PortalRoutes(site *web.Site) []web.Route {
	i := issuer{site}
	return []web.Route{{Method: http.MethodGet, Path: handoffPath, Serve: i.serveHandoff, Errors: site.ErrorPage, Secret: true}}
}

// serveHandoff sends a signed-in browser back to the gate with a code.
func (i issuer) serveHandoff(w http.ResponseWriter, r *http.Request) error {
	asked, err := i.readRequest(r)
	if err != nil {
		return err
	}
	// A request's age matters only because its origin may have left the config since.
	if asked.expired && !i.IsGatedOrigin(asked.Origin) {
		i.WriteError(w, r, i.pageLeadingTo(asked.page()), errBadHandoffRequest.Because(token.ErrExpired))
		return nil
	}
	caller, err := i.BrowserCaller(w, r)
	if err != nil {
		return err
	}
	if asked.PageOrigin != "" {
		return i.answerVisit(w, r, asked, caller)
	}

	query := r.URL.Query()
	login := web.Login{Fresh: query.Has(switchParam), App: asked.Label}
	query.Del(switchParam)
	login.Return = web.AppendQuery(handoffPath, query)
	if caller == nil || login.Fresh {
		return login.Start(w, r)
	}
	if caller.MustStepUp(asked.SecondFactor) {
		login.SecondFactor = true
		return login.Start(w, r)
	}
	if i.detectLoop(w, r, asked, caller) {
		i.WriteError(w, r, i.pageLeadingTo(asked.page()), errSignInLoop.Because(fmt.Errorf(
			"at %s the browser loses the gate's cookie, or a matcher, redirect or proxy keeps %s from the gate", asked.Origin, codeParam)))
		return nil
	}
	return i.sendCode(w, r, asked, caller, asked.page())
}

func (i issuer) readRequest(r *http.Request) (*handoffRequest, error) {
	query := r.URL.Query()
	asked := new(handoffRequest)
	err := i.Verify(r, requestJWT, query.Get("request"), &asked.requestClaims, errBadHandoffRequest)
	asked.expired = errors.Is(err, token.ErrExpired)
	if err != nil && !asked.expired {
		return nil, err
	}
	uri, err := base64.RawURLEncoding.DecodeString(query.Get("uri"))
	if err != nil || !secret.Matches(string(uri), asked.URIHash) {
		return nil, errBadHandoffRequest
	}
	asked.uri = string(uri)
	return asked, nil
}

// page returns the address that the person asked for.
func (h *handoffRequest) page() string {
	if h.PageOrigin != "" {
		return h.PageOrigin + h.uri
	}
	return h.Origin + h.uri
}

// answerVisit asks the person nothing. caller may be nil.
func (i issuer) answerVisit(w http.ResponseWriter, r *http.Request, asked *handoffRequest, caller *access.Caller) error {
	if caller == nil || caller.OwesSecondFactor() {
		return web.Redirect(w, r, asked.page()) // whose own gate has the person sign in
	}
	return i.sendCode(w, r, asked, caller, visitURL(asked.Origin, asked.page()))
}

type continuePage struct{ Next string }

// sendCode sends the browser to an address at the gate's origin, with a new code.
func (i issuer) sendCode(w http.ResponseWriter, r *http.Request, asked *handoffRequest, caller *access.Caller, address string) error {
	code, err := session.Handoffs.Issue(r.Context(), i.Keyring, caller.Person.ID, &session.Handoff{
		GateCookie: session.GateCookie{
			AccountID: caller.Person.ID,
			SessionID: caller.Session.ID,
			MFA:       caller.MFA,
			AuthTime:  caller.Session.AuthTime,
		},
		Origin:      asked.Origin,
		URI:         []byte(asked.uri),
		BrowserHash: asked.BrowserHash,
	}, session.HandoffLifetime)
	if err != nil {
		return fmt.Errorf("issuing the hand-off code: %w", err)
	}
	next := withParam(address, codeParam+"="+code)
	if asked.Pause || keepsFragment(r) {
		return i.Pages.Render(w, r, http.StatusOK, "gate_continue", continuePage{Next: next})
	}
	return web.Redirect(w, r, next)
}

// keepsFragment reports whether a script must put a fragment back. The fragment itself never leaves the browser.
func keepsFragment(r *http.Request) bool {
	signed := r.URL.Query().Get("request")
	_, err := r.Cookie(fragmentCookiePrefix + signed[max(0, len(signed)-fragmentKeyLength):])
	return err == nil
}

// detectLoop counts the codes that one browser fetches for one address. Only the
// issuer can see a loop in which the gate never gets the code.
func (i issuer) detectLoop(w http.ResponseWriter, r *http.Request, asked *handoffRequest, caller *access.Caller) bool {
	now := i.Store.Now()
	jar := i.Cookies()
	target := secret.Hash(caller.Session.ID + asked.Origin + asked.URIHash)
	lastTarget, codes := parseLoopCookie(jar.Get(r, web.CookieHandoffCount), now)
	if lastTarget != target {
		codes = loopCounter{}
	}
	// Each turn of a loop begins after the last code. An earlier request is another tab's, or is reloaded.
	if asked.Began < codes.last {
		return false
	}
	if codes.count >= maxCodesInARow {
		jar.Clear(w, r, web.CookieHandoffCount)
		return true
	}
	jar.Set(w, web.CookieHandoffCount, codes.next(now).encodeWith(target), loopWindow)
	return false
}

func (i issuer) pageLeadingTo(address string) web.Envelope {
	return func(w http.ResponseWriter, r *http.Request, e *web.Error) {
		i.Pages.Problem(w, r, problemOf(e, address))
	}
}
