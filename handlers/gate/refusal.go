package gate

import (
	"cmp"
	"errors"
	"net/http"
	"time"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/access/trust"
)

// The error codes of RFC 6750 §3.1 and RFC 9449 §7.1, which also go into the challenge.
const (
	codeInvalidRequest    = "invalid_request"
	codeInvalidToken      = "invalid_token"
	codeInvalidProof      = "invalid_dpop_proof"
	codeInsufficientScope = "insufficient_scope"
)

// codeUnauthenticated is for a request without a credential, whose challenge has no error code.
const codeUnauthenticated = "unauthenticated"

var (
	errNoCredential  = web.Refuse(http.StatusUnauthorized, codeUnauthenticated, "Sign in first.")
	errBadToken      = web.Refuse(http.StatusUnauthorized, codeInvalidToken, "The token is not accepted here.")
	errBadProof      = web.Refuse(http.StatusUnauthorized, codeInvalidProof, "The DPoP proof is missing, spent or not valid for this request.")
	errSeveralTokens = web.Refuse(http.StatusBadRequest, codeInvalidRequest, "Send one token, in one header.")

	errUnknownIssuer = errBadToken.Because(errors.New("it is not from Postern or an issuer that `trust` names"))
	errWrongScheme   = errBadToken.Because(errors.New("a token that is bound to a key needs the DPoP scheme, and any other Bearer"))
	errWrongProofKey = errBadToken.Because(errors.New("the DPoP proof is by another key than the token's"))
	errTwoCallers    = errBadToken.Because(errors.New(
		"one gate took the token and another the cookie, which is someone else's; give each gate on the request the same `trust` block"))

	errCrossOriginSocket = web.Refuse(http.StatusForbidden, "", "A WebSocket from another origin needs a token, not a cookie.")

	errCookieConflict = web.Refuse(http.StatusBadRequest, "cookie_conflict", "The browser sent sign-in cookies of more than one account.")
	errMisdirected    = web.Refuse(http.StatusMisdirectedRequest, "unknown_origin", "This app is not served at this address.")
	errCannotSignIn   = web.Refuse(http.StatusUnauthorized, "unknown_origin", "Browsers cannot sign in at this address.")
	errIssuerDown     = &web.Error{
		Status:     http.StatusServiceUnavailable,
		Message:    "The token's issuer does not answer. Try again shortly.",
		RetryAfter: 10 * time.Second,
	}

	errOwesSecondFactor = errors.New("the organization demands a second factor")
)

// refuse answers a request that may not pass. caller is set if the sender is known.
func (g *Gate) refuse(w http.ResponseWriter, req request, caller *cachedCaller, err error) {
	if errors.Is(err, trust.ErrKeysUnavailable) {
		err = errIssuerDown.Because(err)
	}
	e := web.AsError(err)
	needsSignIn := e.Code == codeUnauthenticated
	needsStepUp := errors.Is(err, errNoSecondFactor) && caller.credentialKind == access.GateCookie
	handoffHelps := needsSignIn || needsStepUp
	canHandOff := req.origin != nil && g.isSignInNavigation(&req)

	switch {
	case handoffHelps && canHandOff:
		if cause := cmp.Or(req.whyNotPublic, e.Cause); cause != nil { // or a cookie that no longer works
			g.site.LogRefusal(req.Request, e.Because(cause))
		}
		err := g.startHandoff(w, req, g.opts.RequireMFA)
		g.afterHandoff(w, req, caller, err)
	case needsSignIn:
		g.writeRefusal(w, req, caller, g.explainNoCredential(&req, err))
	default:
		g.writeRefusal(w, req, caller, err)
	}
}

// isSignInNavigation reports whether a request is a browser's page load, at a
// site that has accounts to sign in to.
func (g *Gate) isSignInNavigation(req *request) bool {
	isPageLoad := req.Method == http.MethodGet && web.WantsPage(req.Request) && !req.isWebSocket
	return isPageLoad && g.cache.hasAccounts()
}

// explainNoCredential returns a refusal that says more than err, if there is more to say.
func (g *Gate) explainNoCredential(req *request, err error) error {
	switch {
	case req.origin == nil && g.isSignInNavigation(req):
		return errCannotSignIn.Because(req.whyNoOrigin())
	case req.token.unknownIssuer:
		return errUnknownIssuer
	case req.forwardedErr != nil:
		return errNoCredential.Because(req.forwardedErr)
	}
	if cause := cmp.Or(req.whyNotPublic, g.explainUnusedToken(req)); cause != nil {
		return errNoCredential.Because(cause)
	}
	return err
}

// afterHandoff counts the redirect that a step of the hand-off has written, or writes the step's error.
func (g *Gate) afterHandoff(w http.ResponseWriter, req request, caller *cachedCaller, err error) {
	if err != nil {
		g.writeRefusal(w, req, caller, err)
		return
	}
	g.cache.counters.decisions[redirected].Add(1)
}

// writeRefusal writes an error, and counts the outcome.
func (g *Gate) writeRefusal(w http.ResponseWriter, req request, caller *cachedCaller, err error) {
	g.site.WriteError(w, req.Request, func(w http.ResponseWriter, r *http.Request, e *web.Error) {
		g.cache.counters.decisions[outcomeOf(e.Status)].Add(1)
		w.Header().Set("Cache-Control", "no-store")
		g.setChallenges(w.Header(), &req, e)
		g.shareRefusal(w.Header(), &req)
		if !web.WantsPage(r) {
			web.FailPlainly(w, r, e)
			return
		}
		signedIn := caller != nil && caller.credentialKind == access.GateCookie
		if signedIn && e.Status == http.StatusForbidden {
			if err := g.showDenied(w, &req, caller, e); err == nil {
				return
			}
		}
		g.showProblem(w, &req, e)
	}, err)
}
