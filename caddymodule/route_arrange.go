package caddymodule

import (
	"fmt"
	"net/http"
	"slices"
	"sync"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"
)

// arranger copies routes, and adds the handlers that keep a request's [journey].
// It leaves the routes as configured alone, since requests may be reading them.
type arranger struct {
	*layout
	ctx caddy.Context
	// site is that of the top route at hand. It is nil in the error routes, which all sites share.
	site *site
	err  error
}

func (t *takeover) newArranger() *arranger { return &arranger{layout: t.layout(), ctx: t.ctx} }

func (a *arranger) topBlock(top *block) caddyhttp.RouteList {
	// Caddy counts requests by the routes at the top of the main list.
	var metrics *caddyhttp.Metrics
	if httpApp := httpAppOf(a.ctx); httpApp != nil && top == a.main {
		metrics = httpApp.Metrics
	}
	var routes caddyhttp.RouteList
	for _, node := range top.routes {
		handlers := a.topHandlers(node.steps)
		if last := len(handlers) - 1; node.Terminal && last >= 0 {
			handlers[last] = compileOnce(handlers[last])
		}
		routes = append(append(routes, a.catchUp(node)...), a.newRoute(*node.Route, handlers, metrics))
	}
	return routes
}

// compileOnce is for the last handler of a terminal route, whose next handler never
// changes. Caddy compiles a subroute for each request, and saving that pays for the entrance.
func compileOnce(handler caddyhttp.MiddlewareHandler) caddyhttp.MiddlewareHandler {
	if subroute, ok := handler.(*caddyhttp.Subroute); ok && subroute.Errors == nil {
		return &compiledSubroute{Subroute: subroute}
	}
	return handler
}

type compiledSubroute struct {
	*caddyhttp.Subroute
	once  sync.Once
	chain caddyhttp.Handler
}

func (c *compiledSubroute) ServeHTTP(w http.ResponseWriter, r *http.Request, end caddyhttp.Handler) error {
	c.once.Do(func() { c.chain = c.Routes.Compile(end) })
	return c.chain.ServeHTTP(w, r)
}

// topHandlers arranges steps of one top route.
func (a *arranger) topHandlers(steps []*step) []caddyhttp.MiddlewareHandler {
	a.site = nil
	if len(steps) == 0 {
		return nil
	}
	a.site = a.siteOf[steps[0].route]
	handlers := a.handlers(steps)
	if !a.keepsJourneys(steps[0]) {
		return handlers
	}
	if steps[0].aside {
		handlers = slices.Insert(handlers, 0, caddyhttp.MiddlewareHandler(middleware(keepPrivate)))
	}
	first, _ := steps[0].handler.(caddy.Module)
	return slices.Insert(handlers, 0, caddyhttp.MiddlewareHandler(&siteEntry{Module: first, layout: a.layout, site: a.site}))
}

func (a *arranger) keepsJourneys(at *step) bool {
	if a.site == nil {
		return at.aside
	}
	return a.site.needsJourneys
}

func (a *arranger) block(b *block) caddyhttp.RouteList {
	var routes caddyhttp.RouteList
	for _, node := range b.routes {
		routes = append(append(routes, a.catchUp(node)...), a.newRoute(*node.Route, a.handlers(node.steps), nil))
	}
	return routes
}

// newRoute returns a route with the matchers, group and terminal flag of another.
func (a *arranger) newRoute(like caddyhttp.Route, handlers []caddyhttp.MiddlewareHandler, metrics *caddyhttp.Metrics) caddyhttp.Route {
	route := caddyhttp.Route{MatcherSets: like.MatcherSets, Group: like.Group, Terminal: like.Terminal, Handlers: handlers}
	if err := route.ProvisionHandlers(a.ctx, metrics); err != nil {
		a.err = fmt.Errorf("arranging the routes around a gate: %w", err)
	}
	return route
}

// catchUp returns a route that runs a route's gates for a request that matched
// it before a rewrite. The route itself stays as it is, since other handlers may share it.
func (a *arranger) catchUp(node *routeNode) caddyhttp.RouteList {
	if a.site == nil || !a.site.replays || !a.site.holdsGate[node] || !node.isMatchedGate() {
		return nil
	}
	serve := onJourney(func(j *journey, w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
		return j.pass(w, r, next, j.skippedGates(r, node))
	})
	return caddyhttp.RouteList{a.newRoute(caddyhttp.Route{}, []caddyhttp.MiddlewareHandler{serve}, nil)}
}

func (n *routeNode) isMatchedGate() bool {
	return len(n.MatcherSets) > 0 && slices.ContainsFunc(n.steps, (*step).isGate)
}

func (a *arranger) handlers(steps []*step) []caddyhttp.MiddlewareHandler {
	var handlers []caddyhttp.MiddlewareHandler
	for _, s := range steps {
		handler := a.copyHandler(s)
		if s.inner != nil || !a.keepsJourneys(s) {
			handlers = append(handlers, handler)
		} else {
			handlers = append(handlers, a.surround(s, handler)...)
		}
	}
	return handlers
}

func (a *arranger) copyHandler(s *step) caddyhttp.MiddlewareHandler {
	if s.inner != nil {
		subroute := &caddyhttp.Subroute{Routes: a.block(s.inner)}
		if s.onError != nil {
			private := a.newRoute(caddyhttp.Route{}, []caddyhttp.MiddlewareHandler{middleware(keepPrivate)}, nil)
			subroute.Errors = &caddyhttp.HTTPErrorConfig{Routes: slices.Insert(a.block(s.onError), 0, private)}
		}
		return subroute
	}
	proxy, ok := s.handler.(*reverseproxy.Handler)
	if !ok || !a.meetsAssertions(s) && len(s.responses) == 0 {
		return s.handler
	}
	copied := *proxy
	if transport, ok := proxy.Transport.(*reverseproxy.HTTPTransport); ok && a.meetsAssertions(s) {
		copied.Transport = quietTransport{transport}
	}
	copied.HandleResponse = slices.Clone(proxy.HandleResponse)
	for i, response := range s.responses {
		copied.HandleResponse[i].Routes = a.block(response)
	}
	return &copied
}

func (a *arranger) meetsAssertions(at *step) bool {
	if a.site == nil {
		return at.aside && slices.ContainsFunc(a.sites, (*site).signsAssertions)
	}
	return a.site.signsAssertions()
}

// surround returns a handler between those that watch over it.
func (a *arranger) surround(s *step, handler caddyhttp.MiddlewareHandler) []caddyhttp.MiddlewareHandler {
	if s.isGate() && !s.aside {
		return []caddyhttp.MiddlewareHandler{recordedGate(s)}
	}
	var before, after []caddyhttp.MiddlewareHandler
	if !s.aside && a.site.replays {
		if app := a.site.apps[s]; app != nil {
			before = append(before, runMissedGates(app))
		}
		if s.isRewrite() || s.isPlugin() {
			after = append(after, recordRewrite(s))
		}
	}
	if !s.aside && s.defersCaching() {
		before = append(before, onJourney((*journey).markOutermost))
	}
	if s.mayBeApp() {
		before = append(before, onJourney((*journey).hideCookies))
		after = append(after, onJourney((*journey).showCookies))
	}
	return slices.Concat(before, []caddyhttp.MiddlewareHandler{handler}, after)
}

func recordedGate(s *step) middleware {
	return func(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
		if j := journeyOf(r); j != nil {
			return j.pass(w, r, next, []dueGate{{s, r.URL}})
		}
		return s.handler.ServeHTTP(w, r, next)
	}
}

func runMissedGates(to *app) middleware {
	return onJourney(func(j *journey, w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
		return j.pass(w, r, next, j.missedGates(r, to))
	})
}

func recordRewrite(s *step) middleware {
	return onJourney(func(j *journey, w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
		j.record(r, s)
		return next.ServeHTTP(w, r)
	})
}
