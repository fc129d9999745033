package caddymodule

import (
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
)

// gateInSite is one place at which a gate stands.
type gateInSite struct {
	node *handlerNode
	site *site
}

// refusesBelow makes [gate.Placement.RefusesBelow]. Caddy's matcher for /dav/private/*
// misses /dav/private;x/y, which some apps serve from there. So where such a matcher
// guards part of a public prefix, the gate must not let that path pass as public.
func refusesBelow(places []gateInSite) func(prefix string) bool {
	var guarded []string
	for _, place := range places {
		guarded = append(guarded, place.guardedPaths()...)
	}
	return func(prefix string) bool {
		prefix = strings.ToLower(prefix)
		return slices.ContainsFunc(guarded, func(path string) bool { return len(path) > len(prefix) && strings.HasPrefix(path, prefix) })
	}
}

// guardedPaths returns how the paths begin for which the site has a handler that can
// refuse a request. They are in lower case, and as the gate's own block spells them.
func (p gateInSite) guardedPaths() []string {
	var paths []string
	ownMount := strings.ToLower(p.node.mountPath())
	for _, other := range p.site.handlers {
		if other == p.node || !other.mayRefuse() {
			continue
		}
		for _, pattern := range other.matchedPatterns() {
			start, _, _ := strings.Cut(pattern, "*")
			// The pattern may be written inside the other handler's mount or outside it.
			for _, whole := range []string{start, other.mountPath() + start} {
				if path, inMount := strings.CutPrefix(strings.ToLower(whole), ownMount); inMount {
					paths = append(paths, path)
				}
			}
		}
	}
	return paths
}

func (n *handlerNode) mayRefuse() bool {
	switch caddy.GetModuleName(n.handler) {
	case "authentication", "error":
		return true
	case "static_response":
		return !n.isRedirect()
	case "reverse_proxy":
		return n.proxy() == nil // Caddy's forward_auth
	}
	return n.isGate()
}
