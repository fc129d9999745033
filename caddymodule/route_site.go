package caddymodule

import (
	"net/http"
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/postern-auth/postern/handlers/gate"
)

// layout is a server's routes, and the sites among them that have a gate.
type layout struct {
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
	steps  []*step
	gates  []*step
	// hosts is nil where a gate is for any host.
	hosts    []*caddyhttp.MatchHost
	scrubber *gate.Scrubber

	// needsJourneys is false where one gate sees every request as the app will.
	needsJourneys bool
	// replays is set where a request can miss a gate that is meant for it.
	replays bool
	// holdsGate and holdsApp have the routes that hold one, at any depth.
	holdsGate, holdsApp map[*routeNode]bool
	apps                map[*step]*app
	// maps are the map directives, whose placeholders may depend on the path.
	maps []caddyhttp.MiddlewareHandler
}

func findSites(tree *routeTree) *layout {
	l := &layout{routeTree: tree, siteOf: map[*routeNode]*site{}}
	for _, top := range tree.main.routes {
		if !slices.ContainsFunc(top.leaves(), (*step).isGate) {
			continue
		}
		joined := new(site)
		for _, route := range tree.sharingHosts(top) {
			members := []*routeNode{route}
			if earlier := l.siteOf[route]; earlier != nil {
				members = earlier.routes
			}
			for _, member := range members {
				if l.siteOf[member] != joined {
					l.siteOf[member] = joined
					joined.routes = append(joined.routes, member)
				}
			}
		}
	}
	for _, top := range tree.main.routes {
		if s := l.siteOf[top]; s != nil && s.server == nil {
			s.survey(tree.server)
			l.sites = append(l.sites, s)
		}
	}
	return l
}

// sharingHosts returns the top routes that can serve one of this one's hosts, itself included.
func (t *routeTree) sharingHosts(top *routeNode) []*routeNode {
	var found []*routeNode
	for _, other := range t.main.routes {
		first := top
		if other.position < top.position {
			first = other
		}
		if other == top || !first.isSiteBlock() && hostsOverlap(top, other) {
			found = append(found, other)
		}
	}
	return found
}

// isSiteBlock reports whether a route keeps its hosts' requests from all later routes.
func (n *routeNode) isSiteBlock() bool {
	if !n.Terminal {
		return false
	}
	for _, set := range n.MatcherSets {
		for _, matcher := range set {
			if _, byHost := matcher.(*caddyhttp.MatchHost); !byHost {
				return false
			}
		}
	}
	return true
}

func hostsOverlap(a, b *routeNode) bool {
	return trail{a.Route}.takesAnyHostOf(b) || trail{b.Route}.takesAnyHostOf(a)
}

func (t trail) takesAnyHostOf(n *routeNode) bool {
	_, byHost := matchers[*caddyhttp.MatchHost](n.Route)
	return !byHost || slices.ContainsFunc(trail{n.Route}.hosts(), t.takesHost)
}

func (s *site) survey(server *caddyhttp.Server) {
	slices.SortFunc(s.routes, func(a, b *routeNode) int { return a.position - b.position })
	s.server = server
	s.holdsGate, s.holdsApp = map[*routeNode]bool{}, map[*routeNode]bool{}
	s.apps = map[*step]*app{}
	for _, top := range s.routes {
		s.steps = append(s.steps, top.leaves()...)
	}
	var gates []*gate.Gate
	for _, step := range s.steps {
		for route := step.route; route != nil; route = route.outer() {
			s.holdsGate[route] = s.holdsGate[route] || step.isGate()
			s.holdsApp[route] = s.holdsApp[route] || step.isApp()
		}
		if step.isGate() {
			s.gates = append(s.gates, step)
			gates = append(gates, step.gate().gate)
		}
		if step.isApp() {
			s.apps[step] = s.describeApp(step)
		}
		if caddy.GetModuleName(step.handler) == "map" {
			s.maps = append(s.maps, step.handler)
		}
	}
	s.scrubber = gate.NewScrubber(gates)
	s.hosts = s.gatedHosts()
	s.needsJourneys = !s.oneGateSeesAll()
	s.replays = s.needsJourneys && slices.ContainsFunc(s.steps, (*step).mayChangeAddress)
}

func (s *site) gatedHosts() []*caddyhttp.MatchHost {
	var all []*caddyhttp.MatchHost
	for _, top := range s.routes {
		if !s.holdsGate[top] {
			continue
		}
		hosts, byHost := matchers[*caddyhttp.MatchHost](top.Route)
		if !byHost {
			return nil
		}
		all = append(all, hosts...)
	}
	return all
}

func (s *site) servesHost(r *http.Request) bool {
	return s.hosts == nil || slices.ContainsFunc(s.hosts, func(m *caddyhttp.MatchHost) bool { return m.Match(r) })
}

func (s *site) oneGateSeesAll() bool {
	if len(s.gates) != 1 {
		return false
	}
	only := s.gates[0]
	for _, other := range s.steps {
		before := other.position < only.position
		switch {
		case other.mayBeApp() && !only.alwaysPrecedes(other):
			return false
		case other.isApp() && !before && !only.alwaysPrecedes(other):
			return false
		case before && other.defersCaching():
			return false
		case before && other.isRewrite() && len(only.gate().Public) > 0 && slices.ContainsFunc(s.steps, (*step).seesOriginal):
			return false
		}
	}
	// A rewrite can take a request past any other matcher than the site's own.
	hosts, _ := matchers[*caddyhttp.MatchHost](only.trail[0])
	return !only.trail[1:].conditional() && len(slices.Concat(only.trail[0].MatcherSets...)) == len(hosts)
}

// alwaysPrecedes reports whether every request that reaches another step has been through this one.
func (s *step) alwaysPrecedes(other *step) bool {
	own, _ := fork(s.trail, other.trail)
	grouped := slices.ContainsFunc(own, func(route *caddyhttp.Route) bool { return route.Group != "" })
	return s.position < other.position && !own.conditional() && !grouped
}

func (s *site) signsAssertions() bool {
	return slices.ContainsFunc(s.gates, func(g *step) bool { return g.gate().Assertion })
}

// siteFor returns the gated site that a request is for, or nil.
func (l *layout) siteFor(r *http.Request) *site {
	for _, top := range l.main.routes {
		s := l.siteOf[top]
		if s != nil && s.holdsGate[top] && s.servesHost(r) {
			return s
		}
		if top.isSiteBlock() && (trail{top.Route}).takesHost(r.Host) {
			return s
		}
	}
	return nil
}
