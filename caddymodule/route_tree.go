package caddymodule

import (
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"
)

// routeTree is a server's routes as the config gives them, with every subroute
// and named route in its place.
type routeTree struct {
	server       *caddyhttp.Server
	main, errors *block
	// steps lists the handlers in the order in which they run, and aside those
	// that handle errors and responses.
	steps, aside []*step
}

// block is a list of routes: a server's, a site's, or a handle or route block's.
type block struct {
	routes []*routeNode
	// parent is the subroute that holds the block. It is nil at the top.
	parent *step
}

// routeNode is a route in its block.
type routeNode struct {
	*caddyhttp.Route
	block *block
	steps []*step
	// position is that of its first step.
	position int
}

// step is a handler in its route.
type step struct {
	handler caddyhttp.MiddlewareHandler
	route   *routeNode
	trail   trail
	// position orders the steps of a server as they run.
	position int
	// aside marks a step that handles an error or a response.
	aside bool

	// inner and onError are the blocks of a subroute, and responses those of a proxy.
	inner, onError *block
	responses      []*block
}

// trail is the routes that lead to a handler, outermost first. An empty route
// marks the start of a block, since one real route can hold several.
type trail []*caddyhttp.Route

type treeBuilder struct {
	*routeTree
	takeover *takeover
	position int
}

func buildTree(t *takeover) *routeTree {
	b := &treeBuilder{routeTree: &routeTree{server: t.server}, takeover: t}
	b.main = b.block(t.main, nil, nil, false)
	b.errors = b.block(t.errors, nil, nil, true)
	return b.routeTree
}

func (b *treeBuilder) block(routes caddyhttp.RouteList, parent *step, outer trail, aside bool) *block {
	built := &block{parent: parent}
	for i := range routes {
		built.routes = append(built.routes, b.route(&routes[i], built, outer, aside))
	}
	return built
}

func (b *treeBuilder) route(route *caddyhttp.Route, in *block, outer trail, aside bool) *routeNode {
	node := &routeNode{Route: route, block: in, position: b.position}
	for _, handler := range route.Handlers {
		s := &step{handler: handler, route: node, trail: append(slices.Clip(outer), route), position: b.position, aside: aside}
		b.position++
		node.steps = append(node.steps, s)
		b.descend(s)
	}
	return node
}

func (b *treeBuilder) descend(s *step) {
	switch h := s.handler.(type) {
	case *caddyhttp.Subroute:
		h = b.takeover.asConfigured(h)
		s.inner = b.block(h.Routes, s, append(slices.Clip(s.trail), new(caddyhttp.Route)), s.aside)
		if h.Errors != nil {
			s.onError = b.block(h.Errors.Routes, s, s.trail, true)
		}
		return
	case *caddyhttp.Invoke:
		// A named route that invokes itself is followed once.
		if named := b.server.NamedRoutes[h.Name]; named != nil && !slices.Contains(s.trail, named) {
			s.inner = &block{parent: s}
			s.inner.routes = []*routeNode{b.route(named, s.inner, s.trail, s.aside)}
		}
		return
	case *reverseproxy.Handler:
		for _, response := range h.HandleResponse {
			s.responses = append(s.responses, b.block(response.Routes, s, s.trail, true))
		}
	}
	if s.aside {
		b.aside = append(b.aside, s)
	} else {
		b.steps = append(b.steps, s)
	}
}

// outer returns the route that holds this one's block, or nil at the top.
func (n *routeNode) outer() *routeNode {
	if n.block.parent == nil {
		return nil
	}
	return n.block.parent.route
}

// within returns the route of a block that is this one or holds it, or nil.
func (n *routeNode) within(b *block) *routeNode {
	for n != nil && n.block != b {
		n = n.outer()
	}
	return n
}

// leaves lists the handlers in a route and in its subroutes, as they run.
func (n *routeNode) leaves() []*step {
	var found []*step
	for _, s := range n.steps {
		if s.inner == nil {
			found = append(found, s)
			continue
		}
		for _, route := range s.inner.routes {
			found = append(found, route.leaves()...)
		}
	}
	return found
}

// gate returns the step's handler if it is a gate, and otherwise nil.
func (s *step) gate() *Gate {
	g, _ := s.handler.(*Gate)
	return g
}

func (s *step) isGate() bool { return s.gate() != nil }

func (s *step) isRewrite() bool {
	_, ok := s.handler.(*rewrite.Rewrite)
	return ok
}

// isTryFiles reports whether the step is the rewrite of try_files or php_fastcgi.
func (s *step) isTryFiles() bool {
	r, ok := s.handler.(*rewrite.Rewrite)
	return ok && strings.HasPrefix(r.URI, "{"+matchedFile+"}")
}

// matchedFile is the placeholder that Caddy's file matcher sets.
const matchedFile = "http.matchers.file.relative"

// mount returns the rewrite that strips the prefix by which a request entered
// the block, as in handle_path, or nil. Paths in the block are written without it.
func (b *block) mount() *rewrite.Rewrite {
	if b.parent == nil {
		return nil
	}
	if _, byPath := matchers[*caddyhttp.MatchPath](b.parent.route.Route); !byPath {
		return nil
	}
	for _, route := range b.routes {
		for _, s := range route.steps {
			strip, isRewrite := s.handler.(*rewrite.Rewrite)
			if isRewrite && len(route.MatcherSets) == 0 && strip.StripPathPrefix != "" && strip.URI == "" {
				return strip
			}
			if isRewrite || s.isGate() || s.inner != nil {
				return nil
			}
		}
	}
	return nil
}

func (s *step) isMount() bool {
	strip, isRewrite := s.handler.(*rewrite.Rewrite)
	return isRewrite && strip == s.route.block.mount()
}

// mountPrefixes returns what handle_path strips on the way to the step, outermost first.
func (s *step) mountPrefixes() []string {
	var prefixes []string
	for route := s.route; route != nil; route = route.outer() {
		if mount := route.block.mount(); mount != nil {
			prefixes = slices.Insert(prefixes, 0, "/"+strings.TrimPrefix(mount.StripPathPrefix, "/"))
		}
	}
	return prefixes
}

// walker follows a request through routes as Caddy would, and runs no handler.
type walker struct {
	enters func(*routeNode) bool
	// visit reports whether the walk ends at a handler.
	visit  func(*step) bool
	groups []string
}

// walk reports whether the request ended within the routes.
func (w *walker) walk(routes []*routeNode) bool {
	for _, route := range routes {
		if slices.Contains(w.groups, route.Group) || !w.enters(route) {
			continue
		}
		if route.Group != "" {
			w.groups = append(w.groups, route.Group)
		}
		if slices.ContainsFunc(route.steps, w.ends) || route.Terminal {
			return true
		}
	}
	return false
}

func (w *walker) ends(s *step) bool {
	if s.inner != nil {
		return w.walk(s.inner.routes)
	}
	return w.visit(s)
}
