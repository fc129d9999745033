package gate

import (
	"net/http"

	"github.com/postern-auth/postern/handlers/web"
)

// Scrubber does for a whole site what a gate does for the requests that reach
// it, so that no route round the gates leads to an app with a client's own
// identity headers or with the gates' credentials.
type Scrubber struct {
	headers      headerPlan
	cookiePrefix string
	tokenHeaders []string
}

// NewScrubber returns a scrubber for the headers that any of the gates sends.
func NewScrubber(gates []*Gate) *Scrubber {
	s := new(Scrubber)
	for _, g := range gates {
		s.cookiePrefix = g.site.CookiePrefix
		if g.headers.tokenHeader != "" {
			s.tokenHeaders = append(s.tokenHeaders, g.headers.tokenHeader)
		}
		for _, name := range g.headers.owned {
			if !s.headers.owns(name) {
				s.headers.owned = append(s.headers.owned, name)
			}
		}
	}
	return s
}

// RemoveForgeries removes the identity headers of a request that no gate has seen yet.
func (s *Scrubber) RemoveForgeries(r *http.Request) {
	if r.Context().Value(admissionKey{}) != nil {
		return
	}
	s.headers.scrub(r.Header)
	if r.Trailer != nil {
		s.headers.filterTrailers(r)
	}
}

// TakeCredentials takes Postern's cookies and the gates' token headers off a request, and returns them.
func (s *Scrubber) TakeCredentials(header http.Header) (taken http.Header) {
	if header["Cookie"] == nil && s.tokenHeaders == nil {
		return nil
	}
	ours := func(name string) bool { return web.IsPosternCookie(name, s.cookiePrefix) }
	taken = http.Header{"Cookie": header["Cookie"]}
	web.RemoveCookies(taken, func(name string) bool { return !ours(name) })
	web.RemoveCookies(header, ours)
	for _, name := range s.tokenHeaders {
		if values := header[name]; values != nil {
			taken[name] = values
			delete(header, name)
		}
	}
	return taken
}
