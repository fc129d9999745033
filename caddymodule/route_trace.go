package caddymodule

import (
	"net/http"
	"net/url"
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/postern-auth/postern/handlers/gate"
)

// traceVar is the Caddy variable that has a request's [requestTrace].
const traceVar = "postern.trace"

// requestTrace is what has happened to one request on a site that has a gate.
type requestTrace struct {
	site *site
	// originalHeader is the request's as it arrived, since gates take credentials off it.
	originalHeader http.Header
	// versions runs from the client's own to the current one. It is empty unless the site tracks rewrites.
	versions []*requestVersion
	// checked lists the gates that have run.
	checked []gateCheck
	// match runs one matcher. A dry run has its own.
	match func(matcher any, r *http.Request) (bool, error)

	hiddenCredentials http.Header
	// outerWriter, if set, marks the response as private in a gate's place.
	outerWriter *gate.PrivateWriter
}

// requestVersion is a request's method and URL between two rewrites.
type requestVersion struct {
	method string
	url    url.URL
	// rewrittenBy is nil for the client's own version.
	rewrittenBy *handlerNode
}

// gateCheck is a gate, and the URL whose path decides whether the request is public there.
type gateCheck struct {
	node *handlerNode
	url  *url.URL
	// public is what the gate says of the request at that URL.
	public bool
}

func newCheck(r *http.Request, node *handlerNode, u *url.URL) gateCheck {
	return gateCheck{node: node, url: u, public: node.gate().gate.IsPublic(r, u)}
}

// indexOfGate returns the index of the first check of a gate, or -1.
func indexOfGate(checks []gateCheck, node *handlerNode) int {
	return slices.IndexFunc(checks, func(check gateCheck) bool { return check.node == node })
}

func newTrace(s *site, r *http.Request) *requestTrace {
	t := &requestTrace{site: s, match: runMatcher}
	if s.tracksRewrites {
		t.originalHeader = r.Header.Clone()
		t.versions = []*requestVersion{{method: r.Method, url: *r.URL}}
	}
	return t
}

func traceOf(r *http.Request) *requestTrace {
	t, _ := caddyhttp.GetVar(r.Context(), traceVar).(*requestTrace)
	return t
}

// withTrace returns a handler that does nothing for a request without a trace, as on a site without a gate.
func withTrace(serve func(*requestTrace, http.ResponseWriter, *http.Request, caddyhttp.Handler) error) middleware {
	return func(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
		if t := traceOf(r); t != nil {
			return serve(t, w, r, next)
		}
		return next.ServeHTTP(w, r)
	}
}

// siteEntry removes forged headers, has a gate answer the steps of a sign-in, and starts a trace.
// It comes before the site's own handlers, so the headers that they set are not taken for a client's.
type siteEntry struct {
	// Module is the route's first handler, after which Caddy names the route's metrics.
	caddy.Module
	layout *serverLayout
	// site is nil in the error routes.
	site *site
}

func (e *siteEntry) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	if traceOf(r) != nil {
		return next.ServeHTTP(w, r)
	}
	s := e.site
	if s == nil {
		s = e.layout.siteFor(r)
	}
	if s != nil && s.servesHost(r) {
		s.scrubber.RemoveForgeries(r)
		if e.site != nil && s.answerOwnParams(w, r) {
			return nil
		}
		caddyhttp.SetVar(r.Context(), traceVar, newTrace(s, r))
	}
	return next.ServeHTTP(w, r)
}

func (t *requestTrace) currentVersion() *requestVersion { return t.versions[len(t.versions)-1] }

// recordVersion follows a handler that may have rewritten the request.
func (t *requestTrace) recordVersion(r *http.Request, by *handlerNode) {
	if last := t.currentVersion(); last.method != r.Method || last.url != *r.URL {
		t.versions = append(t.versions, &requestVersion{method: r.Method, url: *r.URL, rewrittenBy: by})
	}
}

// runGates takes the request through gates, and on to next if all of them admit it.
func (t *requestTrace) runGates(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler, checks []gateCheck) error {
	if len(checks) == 0 {
		return next.ServeHTTP(w, r)
	}
	first := checks[0]
	first.url = new(*first.url) // a copy, since later rewrites edit the request's URL
	t.checked = append(t.checked, first)
	rest := caddyhttp.HandlerFunc(func(w http.ResponseWriter, r *http.Request) error { return t.runGates(w, r, next, checks[1:]) })
	return first.node.gate().serve(w, r, rest, first.url, t)
}

// hideCredentials comes last before an app, so that matchers, gates and the portal
// still see Postern's cookies and the gates' token headers.
func (t *requestTrace) hideCredentials(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	t.hiddenCredentials = t.site.scrubber.TakeCredentials(r.Header)
	err := next.ServeHTTP(w, r)
	if err != nil { // the error routes may have a gate
		t.restoreCredentials(r)
	}
	return err
}

// showCredentials follows a handler that turns out to pass the request on.
func (t *requestTrace) showCredentials(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	t.restoreCredentials(r)
	return next.ServeHTTP(w, r)
}

func (t *requestTrace) restoreCredentials(r *http.Request) {
	for name, values := range t.hiddenCredentials {
		r.Header[name] = slices.Concat(r.Header[name], values)
	}
	t.hiddenCredentials = nil
}

// installOuterWriter comes before a header directive that would overwrite a gate's Cache-Control.
func (t *requestTrace) installOuterWriter(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	if t.outerWriter != nil {
		return next.ServeHTTP(w, r)
	}
	t.outerWriter = &gate.PrivateWriter{ResponseWriter: w}
	defer t.outerWriter.Mark()
	return next.ServeHTTP(t.outerWriter, r)
}
