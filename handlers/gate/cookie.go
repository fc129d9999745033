package gate

import (
	"errors"
	"iter"
	"strings"

	"github.com/postern-auth/postern/internal/access"
)

// maxGateCookies bounds the work that one request can ask for.
const maxGateCookies = 8

// authenticateCookie returns the caller of the request's gate cookie.
func (g *Gate) authenticateCookie(req *request) (*cachedCaller, credential, error) {
	if req.origin == nil || !g.cache.hasAccounts() {
		return nil, credential{}, errNoCredential
	}
	caller, cred, err := g.chooseCookie(req)
	if err != nil {
		return nil, credential{}, err
	}
	// Browsers send cookies on any site's WebSocket, and apply no CORS to it (RFC 6455 §10.2).
	if req.isWebSocket && req.isCrossOrigin() && !g.isFromUser(req) {
		return nil, credential{}, errCrossOriginSocket
	}
	return caller, cred, nil
}

// chooseCookie tries every cookie that has the gate cookie's name. A sibling
// subdomain can add such a cookie, which must neither lock the person out nor
// put them in another account.
func (g *Gate) chooseCookie(req *request) (*cachedCaller, credential, error) {
	var (
		chosen      *cachedCaller
		chosenCred  credential
		lastRefusal error
		count       int
	)
	for value := range cookieValues(req.cookies, req.origin.gateCookieName) {
		count++
		if count > maxGateCookies {
			return nil, credential{}, errCookieConflict
		}
		text, _, _ := strings.Cut(value, markSeparator)
		cred := credential{text, &req.origin.cookies}
		caller, err := g.cache.get(req.Context(), cred, req.now)
		switch {
		case errors.Is(err, access.ErrRefused):
			lastRefusal = err
		case err != nil:
			return nil, credential{}, err
		case caller.owesSecondFactor:
			lastRefusal = errOwesSecondFactor
		case chosen != nil && !chosen.sameAs(caller):
			return nil, credential{}, errCookieConflict
		case chosen == nil, caller.mfa: // of one account's cookies, prefer a second factor
			chosen = caller
			chosenCred = cred
		}
	}
	if chosen == nil {
		return nil, credential{}, errNoCredential.Because(lastRefusal)
	}
	return chosen, chosenCred, nil
}

// isCrossOrigin is false without an Origin header, which only programs leave off a WebSocket.
func (req *request) isCrossOrigin() bool {
	from := req.Header["Origin"]
	if len(from) == 0 {
		return false
	}
	return len(from) > 1 || from[0] != req.origin.url
}

// cookieValues yields the non-empty values of the cookies with one name. It does not allocate.
func cookieValues(lines []string, name string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, rest := range lines {
			for rest != "" {
				var pair string
				pair, rest, _ = strings.Cut(rest, ";")
				afterName, found := strings.CutPrefix(strings.TrimSpace(pair), name)
				hasValue := len(afterName) > 1 && afterName[0] == '='
				if found && hasValue && !yield(afterName[1:]) {
					return
				}
			}
		}
	}
}

func firstCookie(lines []string, name string) string {
	for value := range cookieValues(lines, name) {
		return value
	}
	return ""
}
