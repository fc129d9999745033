package caddymodule

import (
	"slices"
	"strconv"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	maphandler "github.com/caddyserver/caddy/v2/modules/caddyhttp/map"
)

// hostsOfGate returns the host names at which a gate signs browsers in: those that the
// routes name around it or for a handler that it covers, if their requests reach it.
// Whoever serves such a name gets sign-in codes, so a name in doubt is left out.
func (t *routeTree) hostsOfGate(gate *handlerNode) []string {
	hosts := gate.chain.namedHosts()
	handlers := t.primaryHandlers
	if gate.secondary {
		handlers = t.secondaryHandlers
	}
	for _, other := range handlers {
		if !gate.sharesRequestsWith(other) || !other.mayServeGatedHost() {
			continue
		}
		for _, host := range slices.Concat(other.chain.namedHosts(), other.mappedHosts()) {
			if !slices.Contains(hosts, host) && other.chain.mayAllow(newHostProbe(host)) {
				hosts = append(hosts, host)
			}
		}
	}
	var reaching []string
	for _, host := range hosts {
		isName := !strings.ContainsAny(host, "*{")
		if isName && !slices.Contains(reaching, host) && gate.mayGetHost(host) {
			reaching = append(reaching, host)
		}
	}
	return reaching
}

// sharesRequestsWith reports whether a gate covers another handler, or gets the requests
// that the other has prepared. Caddy orders `map`, `vars`, `root` and `rewrite` ahead of the gate.
func (n *handlerNode) sharesRequestsWith(other *handlerNode) bool {
	switch caddy.GetModuleName(other.handler) {
	case "map", "vars", "rewrite":
		if other.runsAbove(n) {
			return other.mayPrecede(n)
		}
	}
	return n.mayPrecede(other)
}

// mayPrecede reports whether a request can go on from this handler to another, matchers aside.
func (n *handlerNode) mayPrecede(other *handlerNode) bool {
	if n.position >= other.position {
		return false
	}
	own, others := trimCommonRoutes(n.chain, other.chain)
	if slices.ContainsFunc(own, func(route *caddyhttp.Route) bool { return route.Terminal }) {
		return false
	}
	return len(own) == 0 || len(others) == 0 || !excludeEachOther(own[0], others[0])
}

// excludeEachOther is true of two `handle` blocks side by side, of which Caddy enters one.
func excludeEachOther(a, b *caddyhttp.Route) bool { return a.Group != "" && a.Group == b.Group }

// mayServeGatedHost is false for a handler that only refuses, whose names may be
// anyone's, and for the portal, where a sign-in at the gate would go in circles.
func (n *handlerNode) mayServeGatedHost() bool {
	return !n.isPortal() && !(&appNode{handlerNode: n}).onlyRefuses()
}

func (n *handlerNode) isPortal() bool {
	_, ok := n.handler.(*Portal)
	return ok
}

// mayGetHost reports false if no request for a host reaches the handler.
func (n *handlerNode) mayGetHost(host string) bool {
	probe := newHostProbe(host)
	if !n.chain.mayAllow(probe) {
		return false
	}
	for route := n.route; route != nil; route = route.parentRoute() {
		earlier := route.block.routes[:slices.Index(route.block.routes, route)]
		// Caddy's adapter puts the site of a name ahead of the wildcard site that would match it too.
		takesHost := func(other *routeNode) bool {
			keepsRequests := other.Terminal || excludeEachOther(other.Route, route.Route)
			return keepsRequests && probe.alwaysMatches(other.Route)
		}
		if slices.ContainsFunc(earlier, takesHost) {
			return false
		}
	}
	return true
}

// mappedHosts returns the names that a `map` of the host, or of a wildcard's label, lists.
func (n *handlerNode) mappedHosts() []string {
	mapper, ok := n.handler.(*maphandler.Handler)
	if !ok {
		return nil
	}
	var hosts []string
	for _, mapping := range mapper.Mappings {
		switch {
		case mapping.Input == "": // a regular expression
		case isHostPlaceholder(mapper.Source):
			hosts = append(hosts, withoutPort(mapping.Input))
		default:
			hosts = append(hosts, n.chain.fillWildcards(mapper.Source, mapping.Input)...)
		}
	}
	return hosts
}

// fillWildcards puts a label into each of the chain's wildcards for whose * a placeholder stands.
func (c routeChain) fillWildcards(placeholder, label string) []string {
	var hosts []string
	for _, pattern := range c.hosts() {
		domain, isWildcard := strings.CutPrefix(pattern, "*.")
		// Caddy counts labels from the right, and from zero.
		wildcardLabel := "{http.request.host.labels." + strconv.Itoa(strings.Count(pattern, ".")) + "}"
		if isWildcard && placeholder == wildcardLabel {
			hosts = append(hosts, label+"."+domain)
		}
	}
	return hosts
}
