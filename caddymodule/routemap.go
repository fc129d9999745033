package caddymodule

import (
	"cmp"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"

	"github.com/postern-auth/postern/handlers/gate"
	"github.com/postern-auth/postern/internal/address"
)

// routeMap is what the HTTP app's routes say about the gates in them.
type routeMap struct {
	// origins holds the HTTPS and loopback ones that each gate's site names in its address.
	origins map[*Gate][]string
	trails  map[*Gate][]trail
	// receivers names each by its site's hosts and its rank among the receivers
	// there. That holds across reloads and nodes, and no request can change it.
	receivers map[*WebhookReceiver]string
	exposed   []exposure
	warned    sync.Once
}

// trail is the routes that lead to a handler, outermost first. An empty route
// marks the start of a block, since one real route can hold several.
type trail []*caddyhttp.Route

// step is a handler in its place.
type step struct {
	handler caddyhttp.MiddlewareHandler
	trail   trail
}

func mapRoutes(ctx caddy.Context) *routeMap {
	m := &routeMap{origins: map[*Gate][]string{}, trails: map[*Gate][]trail{}, receivers: map[*WebhookReceiver]string{}}
	loaded, _ := ctx.AppIfConfigured("http")
	httpApp, ok := loaded.(*caddyhttp.App)
	if !ok {
		return m
	}
	ranks := map[string]int{}
	for _, name := range slices.Sorted(maps.Keys(httpApp.Servers)) {
		server := httpApp.Servers[name]
		main, aside := walkServer(server)
		m.exposed = append(m.exposed, findExposures(server, main)...)
		for _, s := range slices.Concat(main, aside) {
			switch h := s.handler.(type) {
			case *Gate:
				m.origins[h] = append(m.origins[h], originsOf(httpApp, server, s.trail.hosts())...)
				m.trails[h] = append(m.trails[h], s.trail)
			case *WebhookReceiver:
				site := strings.Join(s.trail.hosts(), " ")
				ranks[site]++
				m.receivers[h] = site + "#" + strconv.Itoa(ranks[site])
			}
		}
	}
	return m
}

func (m *routeMap) placement(g *Gate) gate.Placement {
	return gate.Placement{Origins: m.origins[g], Misses: func(path string) bool {
		return !slices.ContainsFunc(m.trails[g], func(t trail) bool { return t.takesPath(path) })
	}}
}

type serverWalk struct {
	server      *caddyhttp.Server
	main, aside []step
}

// walkServer lists a server's handlers in the order in which they run, and
// apart from them those that handle errors and responses.
func walkServer(server *caddyhttp.Server) (main, aside []step) {
	w := &serverWalk{server: server}
	w.routes(&w.main, server.Routes, nil)
	if server.Errors != nil {
		w.routes(&w.aside, server.Errors.Routes, nil)
	}
	return w.main, w.aside
}

func (w *serverWalk) routes(into *[]step, routes caddyhttp.RouteList, outer trail) {
	for i := range routes {
		w.route(into, &routes[i], outer)
	}
}

func (w *serverWalk) route(into *[]step, route *caddyhttp.Route, outer trail) {
	if route == nil || slices.Contains(outer, route) {
		return
	}
	here := append(slices.Clip(outer), route)
	for _, handler := range route.Handlers {
		switch h := handler.(type) {
		case *caddyhttp.Subroute:
			w.routes(into, h.Routes, append(slices.Clip(here), new(caddyhttp.Route)))
			if h.Errors != nil {
				w.routes(&w.aside, h.Errors.Routes, here)
			}
			continue
		case *caddyhttp.Invoke:
			w.route(into, w.server.NamedRoutes[h.Name], here)
			continue
		case *reverseproxy.Handler:
			for _, response := range h.HandleResponse {
				w.routes(&w.aside, response.Routes, here)
			}
		}
		*into = append(*into, step{handler: handler, trail: here})
	}
}

// matchers returns a route's matchers of one type, from all of its sets.
func matchers[M any](route *caddyhttp.Route) (found []M, inEverySet bool) {
	inEverySet = len(route.MatcherSets) > 0
	for _, set := range route.MatcherSets {
		before := len(found)
		for _, matcher := range set {
			if m, ok := matcher.(M); ok {
				found = append(found, m)
			}
		}
		inEverySet = inEverySet && len(found) > before
	}
	return found, inEverySet
}

// hosts returns every name on the way. One that cannot reach the handler does
// no harm, since an origin only counts for a request that has reached it.
func (t trail) hosts() []string {
	var hosts []string
	for _, route := range t {
		named, _ := matchers[*caddyhttp.MatchHost](route)
		for _, m := range named {
			for _, host := range *m {
				hosts = append(hosts, caddy.NewReplacer().ReplaceKnown(host, ""))
			}
		}
	}
	return hosts
}

// originsOf leaves wildcards and placeholders in: they parse as no origin.
func originsOf(app *caddyhttp.App, server *caddyhttp.Server, hosts []string) []string {
	httpPort, httpsPort := cmp.Or(app.HTTPPort, caddyhttp.DefaultHTTPPort), cmp.Or(app.HTTPSPort, caddyhttp.DefaultHTTPSPort)
	var origins []string
	for _, port := range portsOf(server) {
		secure := len(server.TLSConnPolicies) > 0 && port != httpPort
		scheme, forwarded, standard := "http", httpPort, "80"
		if secure {
			scheme, forwarded, standard = "https", httpsPort, "443"
		}
		for _, host := range hosts {
			if !secure && !address.Loopback(host) {
				continue
			}
			origins = append(origins, scheme+"://"+net.JoinHostPort(host, strconv.Itoa(port)))
			// http_port and https_port are where the standard ports are forwarded to.
			if port == forwarded {
				origins = append(origins, scheme+"://"+net.JoinHostPort(host, standard))
			}
		}
	}
	return origins
}

func portsOf(server *caddyhttp.Server) []int {
	var ports []int
	for _, listen := range server.Listen {
		listener, err := caddy.ParseNetworkAddress(listen)
		for port := listener.StartPort; err == nil && port > 0 && port <= listener.EndPort; port++ {
			ports = append(ports, int(port)) //nolint:gosec // a port
		}
	}
	return ports
}
