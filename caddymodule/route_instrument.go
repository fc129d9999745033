package caddymodule

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"
)

// instrumenter copies routes, and adds the handlers that keep and use a [requestTrace].
// It leaves the routes as configured alone, since requests may be reading them.
type instrumenter struct {
	layout *serverLayout
	ctx    caddy.Context
	// site is that of the top route being copied. It is nil for a site without
	// a gate, and in the error routes, which all sites share.
	site *site
	// err is set if a copied route could not be provisioned.
	err error
}

func (ic *interceptor) newInstrumenter() *instrumenter {
	return &instrumenter{layout: ic.layout(), ctx: ic.ctx}
}

func (in *instrumenter) copyTopBlock(top *block) caddyhttp.RouteList {
	// Caddy counts requests by the routes at the top of the main list.
	var metrics *caddyhttp.Metrics
	if httpApp := httpAppOf(in.ctx); httpApp != nil && top == in.layout.mainBlock {
		metrics = httpApp.Metrics
	}
	var routes caddyhttp.RouteList
	for _, route := range top.routes {
		handlers := in.copyTopHandlers(route.handlers)
		if last := len(handlers) - 1; route.Terminal && last >= 0 {
			handlers[last] = compileOnce(handlers[last], in.layout.server)
		}
		routes = append(routes, in.routesInFrontOf(route)...)
		routes = append(routes, in.routeLike(*route.Route, handlers, metrics))
	}
	return routes
}

// copyTopHandlers copies handlers of one top route, and sets in.site to that route's site.
func (in *instrumenter) copyTopHandlers(nodes []*handlerNode) []caddyhttp.MiddlewareHandler {
	in.site = nil
	if len(nodes) == 0 {
		return nil
	}
	first := nodes[0]
	in.site = in.layout.siteOf[first.route]
	handlers := in.copyHandlers(nodes)
	if !in.needsTrace(first) {
		return handlers
	}
	module, _ := first.handler.(caddy.Module)
	before := []caddyhttp.MiddlewareHandler{&siteEntry{Module: module, layout: in.layout, site: in.site}}
	if first.secondary {
		before = append(before, middleware(keepPrivate))
	}
	return append(before, handlers...)
}

func (in *instrumenter) needsTrace(node *handlerNode) bool {
	if in.site == nil {
		return node.secondary
	}
	return in.site.needsTrace
}

func (in *instrumenter) copyBlock(b *block) caddyhttp.RouteList {
	var routes caddyhttp.RouteList
	for _, route := range b.routes {
		routes = append(routes, in.routesInFrontOf(route)...)
		routes = append(routes, in.routeLike(*route.Route, in.copyHandlers(route.handlers), nil))
	}
	return routes
}

// routeLike returns a route with the matchers, group and terminal flag of another.
func (in *instrumenter) routeLike(like caddyhttp.Route, handlers []caddyhttp.MiddlewareHandler, metrics *caddyhttp.Metrics) caddyhttp.Route {
	route := caddyhttp.Route{MatcherSets: like.MatcherSets, Group: like.Group, Terminal: like.Terminal, Handlers: handlers}
	if err := route.ProvisionHandlers(in.ctx, metrics); err != nil {
		in.err = fmt.Errorf("arranging the routes around a gate: %w", err)
	}
	return route
}

// routeForAll returns a route without matchers.
func (in *instrumenter) routeForAll(handlers ...caddyhttp.MiddlewareHandler) caddyhttp.Route {
	return in.routeLike(caddyhttp.Route{}, handlers, nil)
}

// routesInFrontOf returns a route with [runSkippedGates], if a rewrite can make a request
// skip a route's gates. The route itself keeps its matchers, since other handlers may share it.
func (in *instrumenter) routesInFrontOf(route *routeNode) caddyhttp.RouteList {
	if in.site == nil || !in.site.tracksRewrites {
		return nil
	}
	if !in.site.containsGate[route] || !route.hasConditionalGate() {
		return nil
	}
	return caddyhttp.RouteList{in.routeForAll(runSkippedGates(route))}
}

func (in *instrumenter) copyHandlers(nodes []*handlerNode) []caddyhttp.MiddlewareHandler {
	var handlers []caddyhttp.MiddlewareHandler
	for _, node := range nodes {
		switch {
		case node.inner != nil:
			handlers = append(handlers, in.copySubroute(node))
		case in.needsTrace(node):
			handlers = append(handlers, in.instrument(node, in.copyLeaf(node))...)
		default:
			handlers = append(handlers, in.copyLeaf(node))
		}
	}
	return handlers
}

// copySubroute also turns an invoke into a subroute.
func (in *instrumenter) copySubroute(node *handlerNode) *caddyhttp.Subroute {
	subroute := &caddyhttp.Subroute{Routes: in.copyBlock(node.inner)}
	if node.onError != nil {
		private := in.routeForAll(middleware(keepPrivate))
		subroute.Errors = &caddyhttp.HTTPErrorConfig{Routes: slices.Insert(in.copyBlock(node.onError), 0, private)}
	}
	return subroute
}

// copyLeaf returns the handler itself, unless it is a proxy whose transport or response routes must change.
func (in *instrumenter) copyLeaf(node *handlerNode) caddyhttp.MiddlewareHandler {
	proxy, isProxy := node.handler.(*reverseproxy.Handler)
	if !isProxy {
		return node.handler
	}
	redact := in.mayCarryAssertion(node)
	if !redact && len(node.responses) == 0 {
		return node.handler
	}
	copied := *proxy
	if transport, ok := proxy.Transport.(*reverseproxy.HTTPTransport); ok && redact {
		copied.Transport = redactingTransport{transport}
	}
	copied.HandleResponse = slices.Clone(proxy.HandleResponse)
	for i, response := range node.responses {
		copied.HandleResponse[i].Routes = in.copyBlock(response)
	}
	return &copied
}

// mayCarryAssertion reports whether a request at the handler can have the header Postern-Assertion.
func (in *instrumenter) mayCarryAssertion(node *handlerNode) bool {
	if in.site == nil {
		return node.secondary && slices.ContainsFunc(in.layout.sites, (*site).signsAssertions)
	}
	return in.site.signsAssertions()
}

// instrument returns a handler with those that are added before and after it.
func (in *instrumenter) instrument(node *handlerNode, handler caddyhttp.MiddlewareHandler) []caddyhttp.MiddlewareHandler {
	primary := !node.secondary
	if primary && node.isGate() {
		return []caddyhttp.MiddlewareHandler{tracedGate(node)}
	}
	var before, after []caddyhttp.MiddlewareHandler
	if primary && in.site.tracksRewrites {
		if app := in.site.apps[node]; app != nil {
			before = append(before, runMissedGates(app))
		}
		if node.isRewrite() || node.isPlugin() {
			after = append(after, recordRewrite(node))
		}
	}
	if primary && node.defersCachingHeader() {
		before = append(before, withTrace((*requestTrace).installOuterWriter))
	}
	if node.mayForwardHeaders() {
		before = append(before, withTrace((*requestTrace).hideCredentials))
		after = append(after, withTrace((*requestTrace).showCredentials))
	}
	return slices.Concat(before, []caddyhttp.MiddlewareHandler{handler}, after)
}

// tracedGate runs a gate, and records that in the request's trace, if it has one.
func tracedGate(node *handlerNode) middleware {
	return func(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
		if trace := traceOf(r); trace != nil {
			return trace.runGates(w, r, next, []gateCheck{newCheck(r, node, r.URL)})
		}
		return node.handler.ServeHTTP(w, r, next)
	}
}

func runSkippedGates(route *routeNode) middleware {
	return withTrace(func(trace *requestTrace, w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
		return trace.runGates(w, r, next, trace.skippedGates(r, route))
	})
}

func runMissedGates(app *appNode) middleware {
	return withTrace(func(trace *requestTrace, w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
		return trace.runGates(w, r, next, trace.missedGates(r, app))
	})
}

func recordRewrite(node *handlerNode) middleware {
	return withTrace(func(trace *requestTrace, w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
		trace.recordVersion(r, node)
		return next.ServeHTTP(w, r)
	})
}
