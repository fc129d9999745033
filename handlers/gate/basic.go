package gate

import (
	"encoding/base64"
	"errors"
	"net/http"
	"strings"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/oauth/grant"
)

var (
	errCrossOriginBasic = web.Refuse(http.StatusForbidden, "", "A page of another origin must send the token as a bearer token.")

	errBasicIsOff    = errors.New("the Basic password is a personal token, which needs the option `basic`")
	errBasicPassword = errors.New("the Basic password is no personal token; one is made at /account")
	errNoScheme      = errors.New("the header has a personal token without `Bearer ` in front of it")
)

// basicPassword returns the password of a Basic header (RFC 7617 §2).
func basicPassword(header string) (password string, isBasic bool) {
	encoded, isBasic := web.CutScheme(header, "Basic ")
	if !isBasic {
		return "", false
	}
	decoded, _ := base64.RawStdEncoding.DecodeString(strings.TrimRight(encoded, "="))
	_, password, _ = strings.Cut(string(decoded), ":")
	return strings.TrimSpace(password), true
}

// tokenInBasic returns a Basic header's password if that has the form of a personal token.
func tokenInBasic(header string) string {
	if password, _ := basicPassword(header); strings.HasPrefix(password, grant.PersonalPrefix) {
		return password
	}
	return ""
}

// explainUnusedToken says why what looks like a credential was none for the gate, if the request has such a thing.
func (g *Gate) explainUnusedToken(req *request) error {
	header := first(req.authorization)
	_, isBasic := basicPassword(header)
	switch {
	case tokenInBasic(header) != "":
		return errBasicIsOff
	case strings.HasPrefix(header, grant.PersonalPrefix), strings.HasPrefix(first(req.proxyAuthorization), grant.PersonalPrefix):
		return errNoScheme
	case isBasic && g.opts.Basic:
		return errBasicPassword
	}
	return nil
}

// mayBeForged reports whether another origin's page can have caused the request.
// A browser repeats Basic credentials on any such request, whatever SameSite says.
// As with SameSite=Lax, following a link is allowed.
func (req *request) mayBeForged() bool {
	destination := req.Header.Get("Sec-Fetch-Dest")
	isTopLevel := destination == "document" || destination == ""
	if req.Method == http.MethodGet && req.Header.Get("Sec-Fetch-Mode") == "navigate" && isTopLevel {
		return false
	}
	if site := req.Header.Get("Sec-Fetch-Site"); site != "" && site != "same-origin" && site != "none" {
		return true
	}
	for _, from := range req.Header["Origin"] {
		if !req.isOwnOrigin(from) {
			return true
		}
	}
	return false
}

func (req *request) isOwnOrigin(origin string) bool {
	// Under Referrer-Policy: no-referrer, a page's own forms send this.
	if origin == "null" {
		return req.Header.Get("Sec-Fetch-Site") == "same-origin"
	}
	if req.origin != nil {
		return origin == req.origin.url
	}
	_, host, _ := strings.Cut(origin, "://")
	return strings.EqualFold(host, req.Host)
}

// isFromBrowser reports whether a Basic challenge would open a password dialog over a page.
func (req *request) isFromBrowser() bool {
	// Node's fetch sends Sec-Fetch-Mode, but not this.
	if req.Header["Sec-Fetch-Site"] != nil {
		return true
	}
	// Over plain HTTP, browsers send no Sec-Fetch headers.
	pagesUseMethod := req.Method == http.MethodGet || req.Method == http.MethodPost
	loadsPage := pagesUseMethod && web.WantsPage(req.Request)
	namesItsPage := req.Header["Referer"] != nil || req.Header["Origin"] != nil
	loadsForPage := namesItsPage && strings.HasPrefix(req.UserAgent(), "Mozilla/")
	return loadsPage || loadsForPage
}
