package gate

import (
	"net/http"
	"slices"
	"strings"

	"github.com/postern-auth/postern/handlers/web"
)

// clientHeaders is what a client's headers say to the gate.
type clientHeaders struct {
	// These are the values of Authorization, DPoP and Cookie.
	authorization, proofs, cookies []string
	// These are the values of Proxy-Authorization and of `token_header`.
	proxyAuthorization, tokenHeader []string

	// isWebSocket is also set for any other upgrade.
	isWebSocket      bool
	wantsEventStream bool
}

// scrub removes what a client must not send on, and reads what the gate needs,
// in one loop over the headers.
func (h *headerPlan) scrub(header http.Header) (sent clientHeaders) {
	for name, values := range header {
		switch name {
		case "Authorization":
			sent.authorization = values
		case "Cookie":
			sent.cookies = values
		case proofHeader:
			sent.proofs = values
		case proxyAuthorizationHeader:
			sent.proxyAuthorization = values
		case "Accept":
			sent.wantsEventStream = len(values) > 0 && strings.Contains(values[0], "text/event-stream")
		case "Connection":
			h.scrubConnection(values)
		case "Upgrade":
			sent.isWebSocket = true
			// Through an h2c tunnel a client could send the app requests that no gate sees.
			if slices.ContainsFunc(values, func(v string) bool { return strings.Contains(strings.ToLower(v), "h2") }) {
				delete(header, name)
			}
		default:
			// Over HTTP/2 a WebSocket has no Upgrade header (RFC 8441 §5).
			if name == "Sec-Websocket-Version" || name == ":protocol" {
				sent.isWebSocket = true
			}
			if name == h.tokenHeader {
				sent.tokenHeader = values
			}
			if h.owns(name) {
				delete(header, name)
			}
		}
	}
	return sent
}

// scrubConnection takes the identity headers' names out of Connection, since a
// proxy drops the headers that it lists (RFC 9110 §7.6.1).
func (h *headerPlan) scrubConnection(lines []string) {
	ours := func(name string) bool { return h.owns(strings.TrimSpace(name)) }
	for i, line := range lines {
		if strings.Contains(line, ",") || ours(line) {
			lines[i] = strings.Join(slices.DeleteFunc(strings.Split(line, ","), ours), ",")
		}
	}
}

// removeCredentials takes Postern's cookies and the gate's token off a request that passes.
func (g *Gate) removeCredentials(req *request, a *Admission) {
	if req.cookies != nil {
		web.RemoveCookies(req.Header, func(name string) bool { return web.IsPosternCookie(name, g.site.CookiePrefix) })
	}
	if req.tokenHeader != nil {
		delete(req.Header, g.headers.tokenHeader)
	}
	if !req.token.isForGate() {
		return
	}
	if !req.token.isInAuthorization() {
		if req.token.source == inProxyAuthorization {
			delete(req.Header, proxyAuthorizationHeader)
		}
		if req.token.dpopScheme { // otherwise a proof goes with the app's own token
			delete(req.Header, proofHeader)
		}
		return
	}
	if g.opts.ForwardToken && a.caller != nil {
		// Set again, since an outer gate may have removed them.
		req.Header["Authorization"] = req.authorization
		if req.proofs != nil {
			req.Header[proofHeader] = req.proofs
		}
		return
	}
	delete(req.Header, "Authorization")
	if req.proofs != nil {
		delete(req.Header, proofHeader)
	}
}
