package caddymodule

import (
	"net/http"
	"net/url"
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/postern-auth/postern/handlers/gate"
)

const journeyVar = "postern.journey"

// journey is what has happened to one request on a site that has a gate.
type journey struct {
	site *site
	// header is the request's as it arrived, since gates take credentials off it.
	header http.Header
	// forms lists the request's addresses, from the client's own to the present one.
	forms []*form
	// passed lists the gates that have run.
	passed []dueGate
	// matches judges one matcher.
	matches func(matcher any, r *http.Request) (bool, error)

	hiddenCookies []string
	// outerWriter, if set, marks the response as private in a gate's place.
	outerWriter *gate.PrivateWriter
}

// form is a request's method and address between two rewrites.
type form struct {
	method string
	url    url.URL
	// madeBy is nil for the client's own.
	madeBy *step
}

// dueGate is a gate, and the path that decides whether the request is public there.
type dueGate struct {
	*step
	path *url.URL
}

func (d dueGate) public() bool { return d.gate().gate.IsPublic(d.path) }

func newJourney(s *site, r *http.Request) *journey {
	j := &journey{site: s, matches: matchOne}
	if s.replays {
		j.header = r.Header.Clone()
		j.forms = []*form{{method: r.Method, url: *r.URL}}
	}
	return j
}

func matchOne(matcher any, r *http.Request) (bool, error) {
	return caddyhttp.MatcherSet{matcher}.MatchWithError(r)
}

func journeyOf(r *http.Request) *journey {
	j, _ := caddyhttp.GetVar(r.Context(), journeyVar).(*journey)
	return j
}

// onJourney returns a handler that does nothing for a request to a site without a gate.
func onJourney(serve func(*journey, http.ResponseWriter, *http.Request, caddyhttp.Handler) error) middleware {
	return func(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
		if j := journeyOf(r); j != nil {
			return serve(j, w, r, next)
		}
		return next.ServeHTTP(w, r)
	}
}

// siteEntry begins a journey. It comes before the site's own handlers, so the
// headers that those set are not taken for a client's.
type siteEntry struct {
	// Module is the route's first handler, after which Caddy names the route's metrics.
	caddy.Module
	layout *layout
	// site is nil in the error routes.
	site *site
}

func (e *siteEntry) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	if journeyOf(r) != nil {
		return next.ServeHTTP(w, r)
	}
	s := e.site
	if s == nil {
		s = e.layout.siteFor(r)
	}
	if s != nil && s.servesHost(r) {
		s.scrubber.RemoveForgeries(r)
		caddyhttp.SetVar(r.Context(), journeyVar, newJourney(s, r))
	}
	return next.ServeHTTP(w, r)
}

// record notes the request's address after a handler that may have rewritten it.
func (j *journey) record(r *http.Request, by *step) {
	if last := j.forms[len(j.forms)-1]; last.method != r.Method || last.url != *r.URL {
		j.forms = append(j.forms, &form{method: r.Method, url: *r.URL, madeBy: by})
	}
}

// pass takes the request through gates, and then on.
func (j *journey) pass(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler, gates []dueGate) error {
	if len(gates) == 0 {
		return next.ServeHTTP(w, r)
	}
	first := dueGate{gates[0].step, new(*gates[0].path)} // a copy, since later rewrites edit the request's
	j.passed = append(j.passed, first)
	rest := caddyhttp.HandlerFunc(func(w http.ResponseWriter, r *http.Request) error { return j.pass(w, r, next, gates[1:]) })
	return first.gate().serve(w, r, rest, first.path, j)
}

// hideCookies comes last before an app, so that matchers, gates and the portal still see the cookies.
func (j *journey) hideCookies(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	j.hiddenCookies = j.site.scrubber.TakeCookies(r.Header)
	err := next.ServeHTTP(w, r)
	if err != nil { // the error routes may have a gate
		j.restoreCookies(r)
	}
	return err
}

// showCookies follows a handler that turns out to pass the request on.
func (j *journey) showCookies(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	j.restoreCookies(r)
	return next.ServeHTTP(w, r)
}

func (j *journey) restoreCookies(r *http.Request) {
	if j.hiddenCookies != nil {
		r.Header["Cookie"] = slices.Concat(r.Header["Cookie"], j.hiddenCookies)
		j.hiddenCookies = nil
	}
}

// markOutermost comes before a header directive that would overwrite a gate's Cache-Control.
func (j *journey) markOutermost(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	if j.outerWriter != nil {
		return next.ServeHTTP(w, r)
	}
	j.outerWriter = &gate.PrivateWriter{ResponseWriter: w}
	defer j.outerWriter.Mark()
	return next.ServeHTTP(j.outerWriter, r)
}
