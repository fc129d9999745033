package caddymodule

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/postern-auth/postern/handlers/gate"
)

// serverLayout is a server's routes, and the sites among them that have a gate.
type serverLayout struct {
	*routeTree
	sites []*site
	// siteOf has the top routes of those sites.
	siteOf map[*routeNode]*site
}

// site is the top routes that can serve a gate's hosts. A Caddyfile's site
// block is one route, but JSON may spread a site over several.
type site struct {
	server *caddyhttp.Server
	routes []*routeNode
	// handlers lists the leaves of the routes, in the order in which they run.
	handlers []*handlerNode
	gates    []*handlerNode
	apps     map[*handlerNode]*appNode
	// mapHandlers are the map directives, whose placeholders may depend on the path.
	mapHandlers []caddyhttp.MiddlewareHandler
	// containsGate and containsApp look at any depth of a route.
	containsGate map[*routeNode]bool
	containsApp  map[*routeNode]bool
	// hosts is nil where a gate is for any host.
	hosts    []*caddyhttp.MatchHost
	scrubber *gate.Scrubber

	// needsTrace is false where one gate sees every request as the app will.
	needsTrace bool
	// tracksRewrites is set where a request can miss a gate that is meant for it.
	tracksRewrites bool
}

func findSites(tree *routeTree) *serverLayout {
	l := &serverLayout{routeTree: tree, siteOf: map[*routeNode]*site{}}
	for _, top := range tree.mainBlock.routes {
		if slices.ContainsFunc(top.leaves(), (*handlerNode).isGate) {
			l.mergeIntoSite(tree.routesSharingHosts(top))
		}
	}
	for _, top := range tree.mainBlock.routes {
		if s := l.siteOf[top]; s != nil && !slices.Contains(l.sites, s) {
			s.analyze(tree.server)
			l.sites = append(l.sites, s)
		}
	}
	return l
}

// mergeIntoSite makes one site of some top routes, and of the sites that they belong to already.
func (l *serverLayout) mergeIntoSite(routes []*routeNode) {
	merged := new(site)
	for _, route := range routes {
		members := []*routeNode{route}
		if earlier := l.siteOf[route]; earlier != nil {
			members = earlier.routes
		}
		for _, member := range members {
			if l.siteOf[member] != merged {
				l.siteOf[member] = merged
				merged.routes = append(merged.routes, member)
			}
		}
	}
}

// routesSharingHosts returns a top route, and the others that can serve one of its hosts.
func (t *routeTree) routesSharingHosts(top *routeNode) []*routeNode {
	var found []*routeNode
	for _, other := range t.mainBlock.routes {
		earlier := top
		if other.position < top.position {
			earlier = other
		}
		sharesHost := !earlier.isSiteBlock() && hostsOverlap(top, other)
		if other == top || sharesHost {
			found = append(found, other)
		}
	}
	return found
}

// isSiteBlock reports whether a route keeps its hosts' requests from all later routes.
func (n *routeNode) isSiteBlock() bool { return n.Terminal && matchesOnlyByHost(n.Route) }

func hostsOverlap(a, b *routeNode) bool { return a.allowsAnyHostOf(b) || b.allowsAnyHostOf(a) }

func (n *routeNode) allowsAnyHostOf(other *routeNode) bool {
	_, requiresHost := matchersOf[*caddyhttp.MatchHost](other.Route)
	return !requiresHost || slices.ContainsFunc(routeChain{other.Route}.hosts(), routeChain{n.Route}.allowsHost)
}

// analyze works out the site's other fields from its routes.
func (s *site) analyze(server *caddyhttp.Server) {
	slices.SortFunc(s.routes, func(a, b *routeNode) int { return a.position - b.position })
	s.server = server
	s.containsGate = map[*routeNode]bool{}
	s.containsApp = map[*routeNode]bool{}
	s.apps = map[*handlerNode]*appNode{}
	for _, top := range s.routes {
		s.handlers = append(s.handlers, top.leaves()...)
	}
	var gates []*gate.Gate
	for _, node := range s.handlers {
		if node.isGate() {
			s.gates = append(s.gates, node)
			gates = append(gates, node.gate().gate)
			markAncestors(s.containsGate, node)
		}
		if node.isApp() {
			s.apps[node] = s.describeApp(node)
			markAncestors(s.containsApp, node)
		}
		if caddy.GetModuleName(node.handler) == "map" {
			s.mapHandlers = append(s.mapHandlers, node.handler)
		}
	}
	s.scrubber = gate.NewScrubber(gates)
	s.hosts = s.gatedHosts()
	s.needsTrace = !s.oneGateSeesAll()
	s.tracksRewrites = s.needsTrace && slices.ContainsFunc(s.handlers, (*handlerNode).mayChangeURL)
}

func markAncestors(marked map[*routeNode]bool, node *handlerNode) {
	for route := node.route; route != nil; route = route.parentRoute() {
		marked[route] = true
	}
}

func (s *site) gatedHosts() []*caddyhttp.MatchHost {
	var all []*caddyhttp.MatchHost
	for _, top := range s.routes {
		if !s.containsGate[top] {
			continue
		}
		hosts, requiresHost := matchersOf[*caddyhttp.MatchHost](top.Route)
		if !requiresHost {
			return nil
		}
		all = append(all, hosts...)
	}
	return all
}

func (s *site) servesHost(r *http.Request) bool { return s.hosts == nil || anyHostMatches(s.hosts, r) }

// oneGateSeesAll reports whether the site's only gate can do alone all that the added handlers would.
func (s *site) oneGateSeesAll() bool {
	if len(s.gates) != 1 {
		return false
	}
	only := s.gates[0]
	// A rewrite can take a request past any other matcher than the site's own.
	if !matchesOnlyByHost(only.chain[0]) || only.chain[1:].hasMatchers() {
		return false
	}
	opensByURL := len(only.gate().Public) > 0 || only.gate().opensByURL
	originalMustBePublic := opensByURL && slices.ContainsFunc(s.handlers, (*handlerNode).seesOriginalURI)
	for _, other := range s.handlers {
		runsEarlier := other.position < only.position
		mayAvoidGate := !only.alwaysPrecedes(other)
		// Caddy orders `redir` ahead of the gate, and a redirect shows nobody else the request's headers.
		isEarlyRedirect := runsEarlier && other.isRedirect()
		switch {
		case mayAvoidGate && other.mayForwardHeaders():
			return false
		case mayAvoidGate && other.isApp() && !isEarlyRedirect:
			return false
		case runsEarlier && other.defersCachingHeader():
			return false
		case runsEarlier && other.isRewrite() && originalMustBePublic:
			return false
		case other.seesOriginalURI() && only.gate().opensAllPathsBut:
			return false
		}
	}
	return true
}

func (s *site) signsAssertions() bool {
	return slices.ContainsFunc(s.gates, func(node *handlerNode) bool { return node.gate().Assertion })
}

// siteFor returns the gated site that a request is for, or nil.
func (l *serverLayout) siteFor(r *http.Request) *site {
	for _, top := range l.mainBlock.routes {
		s := l.siteOf[top]
		if s != nil && s.containsGate[top] && s.servesHost(r) {
			return s
		}
		if top.isSiteBlock() && (routeChain{top.Route}).allowsHost(r.Host) {
			return s
		}
	}
	return nil
}

func (s *site) name() string { return siteName(s.server, s.gates[0].chain) }

// siteName is how a warning names the site of a handler.
func siteName(server *caddyhttp.Server, chain routeChain) string {
	return cmp.Or(strings.Join(chain.hosts(), ", "), strings.Join(server.Listen, ", "))
}
