package gate

import (
	"errors"
	"net/http"
	"net/url"
	"time"
)

var errUnknownOrigin = errors.New("the config does not name this origin; list it under `origins` in the gate's block")

// request is what the gate has read from an HTTP request. In forward auth it is
// the request that the proxy received.
type request struct {
	*http.Request
	// uri is the path and query as the client sent them.
	uri string
	// appPath is the path that the app will see, and nil where that is not known.
	appPath *url.URL
	// origin is nil where the config does not name the request's origin.
	origin *origin
	// forwardedErr says why a subrequest's headers do not tell what the client asked for.
	forwardedErr error
	// addressErr says why a subrequest does not tell the client's address.
	addressErr error
	// methodIsUnknown says that Method is only the subrequest's own, which is GET from nginx and Traefik.
	methodIsUnknown bool
	// whyNotPublic is set for a refused request that looks public.
	whyNotPublic error
	now          time.Time

	clientHeaders
	// authorizationIsInherited says that an outer gate took Authorization for its own.
	authorizationIsInherited bool
	token                    presentedToken
}

// isPreflight reports whether the request is a CORS preflight. Browsers send none with a body.
func (req *request) isPreflight() bool {
	if req.Method != http.MethodOptions || req.ContentLength != 0 || req.forwardedErr != nil {
		return false
	}
	return req.Header.Get("Origin") != "" && req.Header.Get("Access-Control-Request-Method") != ""
}

// whyNoOrigin explains a nil origin.
func (req *request) whyNoOrigin() error {
	if req.forwardedErr != nil {
		return req.forwardedErr
	}
	return errUnknownOrigin
}

// originURL returns the origin that the config gives a request, or nothing. A
// Host header alone never makes an origin.
func (g *Gate) originURL(req *request) string {
	if req.origin != nil {
		return req.origin.url
	}
	if g.resource != nil && req.forwardedErr == nil {
		return g.resource.origin
	}
	return ""
}
