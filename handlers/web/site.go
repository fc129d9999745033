// Package web is what the HTTP surfaces share: routing, errors, cookies and the
// signed-in browser.
package web

import (
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/internal/core"
)

// Host is what the surrounding server knows about a request.
type Host interface {
	// RequestID identifies the request in logs and error replies.
	RequestID(r *http.Request) string
	// ClientAddress is the client's IP address, after any trusted proxy.
	ClientAddress(r *http.Request) string
	// ViaTrustedProxy reports whether the peer's forwarded headers may be believed.
	ViaTrustedProxy(r *http.Request) bool
	// OriginalURI is the path and query as the client sent them, before any rewrite.
	OriginalURI(r *http.Request) string
	// KeepOutOfLog stops the access log from recording a URL that holds a secret.
	KeepOutOfLog(r *http.Request)
}

// Site is everything that a handler works with.
type Site struct {
	*core.Core
	Host  Host
	Pages *pages.Renderer
	// Origin is the issuer as a browser spells it.
	Origin *url.URL
	// CookiePrefix is as configured, and may be empty.
	CookiePrefix string
	// Apps lists the gated sites, for the account page.
	Apps func() []App
	// Labels has the gates' titles and icons and the clients' logos, by id. It is filled while the config loads.
	Labels map[string]pages.Label
	// IsGatedOrigin reports whether some gate of the config signs browsers in at an origin.
	IsGatedOrigin func(origin string) bool
	// MFAResources are the resources whose gates demand a second factor, which their
	// clients cannot know. Gates add to it while the config loads.
	MFAResources []string
	// Observe, if set, hears of every request that a router answers.
	Observe func(route string, status int, took time.Duration)

	bindingsMade atomic.Uint32
}

// Cookies returns the cookies of the portal.
func (s *Site) Cookies() Cookies { return CookiesAt(s.Origin, s.CookiePrefix) }
