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

// dryRun is the trace of a made-up request through a site, at load. The request
// has no credentials, and no gate, app or plugin is called.
type dryRun struct {
	*requestTrace
	request *http.Request
	// app is nil if no app answers.
	app *appNode
	// portalPath is the path that the portal is given, if it is reached.
	portalPath string
}

// assumptions are what a dry run takes for granted where the config leaves it open.
type assumptions struct {
	// filesExist has try_files find every path, and not only the files that are there now.
	filesExist bool
	// clientConforms has the client send whatever method, query and headers a matcher wants.
	clientConforms bool
}

// dryRunClient is a public address, reserved for documentation (RFC 5737).
const dryRunClient = "203.0.113.1:1"

func (s *site) dryRun(host, path string, assume assumptions) *dryRun {
	r := &http.Request{
		Method:     http.MethodGet,
		Host:       host,
		URL:        &url.URL{Path: path},
		Header:     http.Header{},
		RemoteAddr: dryRunClient,
		Proto:      "HTTP/1.1",
		ProtoMajor: 1,
		ProtoMinor: 1,
	}
	r = caddyhttp.PrepareRequest(r, caddy.NewReplacer(), nil, s.server)
	run := &dryRun{request: r, requestTrace: &requestTrace{
		site:           s,
		originalHeader: r.Header,
		versions:       []*requestVersion{{method: r.Method, url: *r.URL}},
		match:          assume.match,
	}}
	caddyhttp.SetVar(r.Context(), traceVar, run.requestTrace)
	w := walker{enter: run.enter, visit: run.visit}
	w.walk(s.routes)
	return run
}

func (run *dryRun) enter(route *routeNode) bool {
	if route.hasConditionalGate() {
		run.checked = append(run.checked, run.skippedGates(run.request, route)...)
	}
	return run.matchesRoute(route, run.request)
}

func (run *dryRun) visit(node *handlerNode) bool {
	r := run.request
	switch h := node.handler.(type) {
	case *rewrite.Rewrite:
		h.Rewrite(r, replacerOf(r))
		run.recordVersion(r, node)
	case *Gate:
		run.checked = append(run.checked, newCheck(r, node, new(*r.URL)))
	case *Portal:
		run.portalPath = r.URL.Path
	case *caddyhttp.VarsMiddleware, *maphandler.Handler:
		applyVariables(h, r)
	}
	run.app = run.site.apps[node]
	if run.app == nil {
		return false
	}
	run.checked = append(run.checked, run.missedGates(r, run.app)...)
	run.versions = run.versionsSeenBy(r, run.app)
	return true
}

func (run *dryRun) requestedPath() string { return run.versions[0].url.Path }

func (run *dryRun) finalPath() string { return run.currentVersion().url.Path }

func (run *dryRun) pathChanged() bool { return run.finalPath() != run.requestedPath() }

// wasStripped reports whether the path lost a prefix, and so was not written as the app writes it.
func (run *dryRun) wasStripped() bool {
	if slices.ContainsFunc(run.versions, (*requestVersion).madeByMount) {
		return true
	}
	return run.pathChanged() && strings.HasSuffix(run.requestedPath(), run.finalPath())
}

// usedFallback reports whether try_files found no file for the request's own path.
func (run *dryRun) usedFallback() bool {
	for i, version := range run.versions[1:] {
		previous := run.versions[i]
		if version.madeByTryFiles() && !strings.HasPrefix(version.url.Path, previous.url.Path) {
			return true
		}
	}
	return false
}

// enforcedGates returns the gates that would ask for a credential.
func (run *dryRun) enforcedGates() []*Gate {
	var enforced []*Gate
	for _, check := range run.checked {
		if g := check.node.gate(); !check.public && !slices.Contains(enforced, g) {
			enforced = append(enforced, g)
		}
	}
	return enforced
}

// match runs only Caddy's own matchers, since a plugin's may call out.
func (a assumptions) match(matcher any, r *http.Request) (bool, error) {
	switch m := matcher.(type) {
	case *caddyhttp.MatchNot:
		// A client that wants to match `not` sends none of what it names.
		inside := assumptions{filesExist: a.filesExist}
		return !anySetMatches(m.MatcherSets, func(negated any) bool {
			matches, _ := inside.match(negated, r)
			return matches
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
	return runMatcher(matcher, r)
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
