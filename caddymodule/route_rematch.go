package caddymodule

import (
	"maps"
	"net/http"
	"net/url"
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/fileserver"
)

// rematchResult is what a request would have met, had it come as another version.
type rematchResult struct {
	// gates leaves out the gates whose matchers did see that version.
	gates []gateMatch
	// apps lists the apps that might have answered.
	apps []*appNode
}

type gateMatch struct {
	gateCheck
	// singledOut says that a positive matcher on the way matches this version, and not the version that it saw.
	singledOut bool
}

// rematch runs the matchers of a block, or of the site if that is nil, on one version
// of a request that is on its way to an app. It applies mounts, and no other rewrite.
func (t *requestTrace) rematch(r *http.Request, version *requestVersion, start *block, app *appNode) rematchResult {
	routes := t.site.routes
	if start != nil && start.parent != nil {
		routes = start.routes
	}
	probe := t.requestAs(r, version)
	var result rematchResult
	var singlingOut []*routeNode

	enter := func(route *routeNode) bool {
		// A front controller gets every path, through a try_files that is not run here.
		if controller := t.site.frontControllerOf(route); controller != nil {
			result.apps = append(result.apps, controller)
		}
		if !t.site.affectsRouting(route) || !t.matchesRoute(route, probe) {
			return false
		}
		if t.site.containsGate[route] && route.hasPositiveMatcher() {
			if seen := t.requestAs(r, t.versionAt(route, app)); t.singlesOut(route, probe, seen) {
				singlingOut = append(singlingOut, route)
			}
		}
		return true
	}
	visit := func(node *handlerNode) bool {
		switch {
		case node.isMount() && node.route.block != start:
			node.route.block.mount().Rewrite(probe, replacerOf(probe))
		case node.isGate() && t.versionAt(node.route, app) != version:
			leadsToGate := func(route *routeNode) bool { return node.route.ancestorIn(route.block) == route }
			result.gates = append(result.gates, gateMatch{
				gateCheck:  newCheck(r, node, new(*probe.URL)),
				singledOut: slices.ContainsFunc(singlingOut, leadsToGate),
			})
		case t.site.apps[node] != nil:
			result.apps = append(result.apps, t.site.apps[node])
		}
		return node.alwaysResponds()
	}
	w := walker{enter: enter, visit: visit}
	w.walk(routes)
	return result
}

// frontControllerOf returns the route's first handler if that is the proxy of php_fastcgi, and otherwise nil.
func (s *site) frontControllerOf(route *routeNode) *appNode {
	if len(route.handlers) == 0 {
		return nil
	}
	if app := s.apps[route.handlers[0]]; app != nil && app.frontController {
		return app
	}
	return nil
}

// affectsRouting reports whether a route can decide which gates and apps a request meets.
// Leaving out the other routes spares a rematch the file look-ups of try_files.
func (s *site) affectsRouting(route *routeNode) bool {
	if s.containsGate[route] {
		return true
	}
	if _, matchesByFile := matchersOf[*fileserver.MatchFile](route.Route); matchesByFile {
		return false
	}
	return s.containsApp[route] || route.Terminal ||
		slices.ContainsFunc(route.handlers, func(node *handlerNode) bool { return node.inner != nil || node.isMount() })
}

// versionAt returns the version that a route's matchers saw, or that they would
// have seen if the request had not taken another branch to its app.
func (t *requestTrace) versionAt(route *routeNode, app *appNode) *requestVersion {
	for _, version := range slices.Backward(t.versions[1:]) {
		if version.rewrittenBy.position < route.position && !inOtherBranch(version.rewrittenBy, route, app) {
			return version
		}
	}
	return t.versions[0]
}

// inOtherBranch reports whether a request that met a rewrite can no longer get to a route.
func inOtherBranch(rewriter *handlerNode, route *routeNode, app *appNode) bool {
	for branch := rewriter.route; branch != nil; branch = branch.parentRoute() {
		sibling := route.ancestorIn(branch.block)
		if sibling == nil {
			continue
		}
		if sibling == branch {
			return false
		}
		mutuallyExclusive := branch.Group != "" && branch.Group == sibling.Group
		endsInBranch := app.route.ancestorIn(branch.block) == branch
		return mutuallyExclusive || endsInBranch
	}
	return false
}

// requestAs returns a copy of the request as another version.
func (t *requestTrace) requestAs(r *http.Request, version *requestVersion) *http.Request {
	return probeOf(r, version.method, &version.url, t.originalHeader, t.site.mapHandlers)
}

// probeOf returns a copy of a request, to run matchers on. It has its own
// placeholders, since matchers both read and set them.
func probeOf(r *http.Request, method string, u *url.URL, header http.Header, mapHandlers []caddyhttp.MiddlewareHandler) *http.Request {
	copied := *r
	copied.Method = method
	copied.URL = new(*u)
	copied.RequestURI = copied.URL.RequestURI()
	copied.Header = header
	replacer := caddy.NewReplacer()
	server, _ := r.Context().Value(caddyhttp.ServerCtxKey).(*caddyhttp.Server)
	probe := caddyhttp.PrepareRequest(&copied, replacer, nil, server)
	maps.Copy(varsOf(probe), varsOf(r))
	for _, handler := range mapHandlers {
		applyVariables(handler, probe)
	}
	replacer.Map(replacerOf(r).Get)
	return probe
}

func varsOf(r *http.Request) map[string]any {
	vars, _ := r.Context().Value(caddyhttp.VarsCtxKey).(map[string]any)
	return vars
}

// applyVariables runs a handler that only sets variables or placeholders.
func applyVariables(handler caddyhttp.MiddlewareHandler, r *http.Request) {
	_ = handler.ServeHTTP(nil, r, caddyhttp.HandlerFunc(func(http.ResponseWriter, *http.Request) error { return nil }))
}
