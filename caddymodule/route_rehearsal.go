package caddymodule

import (
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/fileserver"
	maphandler "github.com/caddyserver/caddy/v2/modules/caddyhttp/map"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"
)

// rehearsal is the way of a made-up request through a site, at load. The
// request comes from a stranger, and reaches no gate, app or plugin.
type rehearsal struct {
	*journey
	r *http.Request
	// to is nil if no app answers.
	to *app
	// atPortal is the path that the portal is given, if it is reached.
	atPortal string
}

// assumptions are what a rehearsal takes for granted where the config leaves it open.
type assumptions struct {
	// filesExist has try_files find every path, and not only those that are there now.
	filesExist bool
	// clientConforms has the client send whatever method, query and headers a matcher wants.
	clientConforms bool
}

// rehearsalAddress is public, and reserved for documentation (RFC 5737).
const rehearsalAddress = "203.0.113.1:1"

func (s *site) rehearse(host, path string, assume assumptions) *rehearsal {
	r := &http.Request{Method: http.MethodGet, Host: host, URL: &url.URL{Path: path}, Header: http.Header{}, RemoteAddr: rehearsalAddress, Proto: "HTTP/1.1", ProtoMajor: 1, ProtoMinor: 1}
	r = caddyhttp.PrepareRequest(r, caddy.NewReplacer(), nil, s.server)
	run := &rehearsal{r: r, journey: &journey{site: s, header: r.Header, forms: []*form{{method: r.Method, url: *r.URL}}, matches: assume.match}}
	w := walker{enters: run.enter, visit: run.visit}
	w.walk(s.routes)
	return run
}

func (run *rehearsal) enter(route *routeNode) bool {
	if route.isMatchedGate() {
		run.passed = append(run.passed, run.skippedGates(run.r, route)...)
	}
	return run.enters(route, run.r)
}

func (run *rehearsal) visit(s *step) bool {
	switch h := s.handler.(type) {
	case *rewrite.Rewrite:
		h.Rewrite(run.r, replacerOf(run.r))
		run.record(run.r, s)
	case *Gate:
		run.passed = append(run.passed, dueGate{s, new(*run.r.URL)})
	case *Portal:
		run.atPortal = run.r.URL.Path
	case *caddyhttp.VarsMiddleware, *maphandler.Handler:
		runAlone(h, run.r)
	}
	if run.to = run.site.apps[s]; run.to != nil {
		run.passed = append(run.passed, run.missedGates(run.r, run.to)...)
		run.forms = run.formsSeenBy(run.r, run.to)
	}
	return run.to != nil
}

func (run *rehearsal) asked() string { return run.forms[0].url.Path }

func (run *rehearsal) final() *form { return run.forms[len(run.forms)-1] }

// wasStripped reports whether the path lost a prefix, and so was not written as the app writes it.
func (run *rehearsal) wasStripped() bool {
	final := run.final().url.Path
	mounted := slices.ContainsFunc(run.forms, func(f *form) bool { return f.madeBy != nil && f.madeBy.isMount() })
	return mounted || final != run.asked() && strings.HasSuffix(run.asked(), final)
}

// closedGates returns the gates that would ask for a credential.
func (run *rehearsal) closedGates() []*Gate {
	var closed []*Gate
	for _, g := range run.passed {
		if !g.public() && !slices.Contains(closed, g.gate()) {
			closed = append(closed, g.gate())
		}
	}
	return closed
}

// match runs only Caddy's own matchers, since a plugin's may call out.
func (a assumptions) match(matcher any, r *http.Request) (bool, error) {
	switch m := matcher.(type) {
	case *caddyhttp.MatchNot:
		return !slices.ContainsFunc(m.MatcherSets, func(set caddyhttp.MatcherSet) bool {
			return !slices.ContainsFunc(set, func(inner any) bool {
				matches, _ := assumptions{filesExist: a.filesExist}.match(inner, r)
				return !matches
			})
		}), nil
	case *fileserver.MatchFile:
		return a.matchFile(m, r), nil
	case *caddyhttp.MatchMethod, *caddyhttp.MatchQuery, *caddyhttp.MatchHeader, *caddyhttp.MatchHeaderRE:
		if a.clientConforms {
			return true, nil
		}
	case *caddyhttp.MatchProtocol, *caddyhttp.MatchTLS:
		return a.clientConforms, nil
	}
	if isPlugin(matcher) {
		return a.clientConforms, nil
	}
	return matchOne(matcher, r)
}

// matchFile takes a fallback such as /index.html to exist, as it will once the site is deployed.
func (a assumptions) matchFile(m *fileserver.MatchFile, r *http.Request) bool {
	if a.filesExist {
		return false // finding the path itself rewrites nothing
	}
	if found, _ := m.MatchWithError(r); found {
		return true
	}
	fallback := m.TryFiles[len(m.TryFiles)-1]
	if strings.ContainsAny(fallback, "{=*") {
		return false
	}
	replacerOf(r).Set(matchedFile, path.Join("/", fallback))
	return true
}
