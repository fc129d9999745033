package caddymodule

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"sync"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

// Caddy runs a handler only where its route matches, so a gate alone cannot see
// the requests that a rewrite or another route takes round it. Postern therefore
// stands in front of each server that has a gate, and serves a copy of the
// routes with a few handlers added:
//
//	route_takeover.go   gets in front of the routes
//	route_tree.go       reads them into a tree
//	route_site.go       finds the sites that have a gate
//	route_arrange.go    makes the copy
//	route_journey.go    follows one request's rewrites
//	route_replay.go     finds the gates that the request has missed
//	route_rehearsal.go  takes a made-up request through a site, at load
//	route_warnings.go   warns of what cannot be put right, with route_sidedoors.go
//
// The copy is made at the first request, since no hook runs after Caddy has
// provisioned the last route.

// takeover is a server whose requests go to Postern's copy of its routes.
type takeover struct {
	ctx    caddy.Context
	server *caddyhttp.Server
	// main and errors are the routes as configured.
	main, errors caddyhttp.RouteList
	// whole says that Postern is in front of all of main. Otherwise it is only
	// inside the subroutes, whose own routes are then kept here.
	whole     bool
	subroutes map[*caddyhttp.Subroute]*caddyhttp.Subroute

	layout func() *layout
}

// newTakeover changes nothing yet.
func newTakeover(ctx caddy.Context, server *caddyhttp.Server) *takeover {
	t := &takeover{ctx: ctx, server: server, main: server.Routes, subroutes: map[*caddyhttp.Subroute]*caddyhttp.Subroute{}}
	if server.Errors != nil {
		t.errors = server.Errors.Routes
	}
	t.layout = sync.OnceValue(func() *layout { return findSites(buildTree(t)) })
	return t
}

// takeOverRoutes is called by each gate, while Caddy provisions the gate's
// server: first its routes, then its error routes, and last its named routes.
func (a *App) takeOverRoutes(ctx caddy.Context) error {
	server, _ := ctx.Value(caddyhttp.ServerCtxKey).(*caddyhttp.Server)
	if server == nil || a.takeovers[server] != nil {
		return nil
	}
	t := newTakeover(ctx, server)
	a.takeovers[server] = t
	t.whole = beingProvisioned(t.main)
	return errors.Join(t.takeMain(), t.takeErrors())
}

func beingProvisioned(routes caddyhttp.RouteList) bool {
	return slices.ContainsFunc(routes, func(route caddyhttp.Route) bool { return len(route.HandlersRaw) > 0 })
}

func (t *takeover) takeMain() error {
	top := func() *block { return t.layout().main }
	if !t.whole {
		return t.takeSubroutes(t.main, top)
	}
	entrance, err := t.entrance(top)
	// Caddy goes on provisioning t.main. The matchers stay in sight for plugins that read host names there.
	t.server.Routes = caddyhttp.RouteList{entrance}
	for _, route := range t.main {
		t.server.Routes = append(t.server.Routes, caddyhttp.Route{MatcherSets: route.MatcherSets})
	}
	return err
}

func (t *takeover) takeErrors() error {
	top := func() *block { return t.layout().errors }
	if !beingProvisioned(t.errors) {
		return t.takeSubroutes(t.errors, top)
	}
	entrance, err := t.entrance(top)
	t.server.Errors.Routes = caddyhttp.RouteList{entrance}
	if t.whole { // Caddy has yet to begin on them, and will provision what it finds there
		t.server.Errors.Routes = append(t.server.Errors.Routes, t.errors...)
		t.errors = t.server.Errors.Routes[1:]
	}
	return err
}

// entrance returns a route that hands every request to the copy of a top block.
func (t *takeover) entrance(top func() *block) (caddyhttp.Route, error) {
	var once sync.Once
	var chain caddyhttp.Handler
	serve := func(w http.ResponseWriter, r *http.Request, end caddyhttp.Handler) error {
		// After a terminal route, end is the same for every request.
		once.Do(func() {
			a := t.newArranger()
			chain = a.topBlock(top()).Compile(end)
			if a.err != nil {
				chain = caddyhttp.HandlerFunc(func(http.ResponseWriter, *http.Request) error { return a.err })
			}
		})
		return chain.ServeHTTP(w, r)
	}
	route := caddyhttp.Route{Handlers: []caddyhttp.MiddlewareHandler{middleware(serve)}, Terminal: true}
	return route, route.ProvisionHandlers(t.ctx, nil)
}

// takeSubroutes is for routes that Caddy has compiled already. It reads only a
// subroute's list anew for each request.
func (t *takeover) takeSubroutes(routes caddyhttp.RouteList, top func() *block) (err error) {
	for i, route := range routes {
		for k, handler := range route.Handlers {
			if subroute, ok := handler.(*caddyhttp.Subroute); ok {
				err = errors.Join(err, t.takeSubroute(subroute, func() *step { return top().routes[i].steps[k] }))
			}
		}
	}
	return err
}

func (t *takeover) takeSubroute(subroute *caddyhttp.Subroute, inTree func() *step) error {
	arranged := sync.OnceValues(func() (caddyhttp.Route, error) {
		a := t.newArranger()
		route := a.newRoute(caddyhttp.Route{}, a.topHandlers([]*step{inTree()}), nil)
		return route, a.err
	})
	serve := func(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
		route, err := arranged()
		if err != nil {
			return err
		}
		return route.Compile(next).ServeHTTP(w, r)
	}
	t.subroutes[subroute] = new(*subroute)
	*subroute = caddyhttp.Subroute{Routes: caddyhttp.RouteList{{Handlers: []caddyhttp.MiddlewareHandler{middleware(serve)}}}}
	return subroute.Routes[0].ProvisionHandlers(t.ctx, nil)
}

// asConfigured returns a subroute as it was before any takeover.
func (t *takeover) asConfigured(subroute *caddyhttp.Subroute) *caddyhttp.Subroute {
	return cmp.Or(t.subroutes[subroute], subroute)
}

// reaches reports whether all that matters on a site is in the copy.
func (t *takeover) reaches(s *site) bool {
	return t.whole || !slices.ContainsFunc(s.steps, func(at *step) bool {
		top := at
		for top.route.block.parent != nil {
			top = top.route.block.parent
		}
		_, inSubroute := top.handler.(*caddyhttp.Subroute)
		return !inSubroute && (at.isGate() || at.isRewrite() || at.mayBeApp())
	})
}

// middleware makes a handler of a function.
type middleware func(http.ResponseWriter, *http.Request, caddyhttp.Handler) error

func (m middleware) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	return m(w, r, next)
}
