package caddymodule

import (
	"cmp"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/postern-auth/postern/handlers/pages"
)

// entrance is an address that leads to a gate.
type entrance struct {
	path string
	// gates are all that a request meets there, in their order.
	gates []*loadedGate
	// label is that of the last gate there that has one, whether or not the address is public at it.
	label pages.Label
	// assumed says that a plain page load does not meet the gate, as with a gate for POST alone.
	assumed bool
	// public says that such a page load needs no credential.
	public bool
	// empty says that no app answers there.
	empty bool
}

// entrancesOf returns one for each place where a gate stands on a host.
func (a *App) entrancesOf(g *loadedGate, host string) []entrance {
	if g.handler == nil { // only the other proxy knows its routes
		return []entrance{{path: "/", gates: []*loadedGate{g}, label: g.label}}
	}
	var found []entrance
	for _, place := range a.routes().nodes[g.handler] {
		if e, ok := a.entranceTo(place, host); ok {
			found = append(found, e)
		}
	}
	return found
}

// entranceTo looks, by dry runs, for an address at which a page load meets a gate.
func (a *App) entranceTo(place gateInSite, host string) (entrance, bool) {
	if !place.node.chain.allowsHost(host) {
		return entrance{}, false
	}
	paths := place.node.entryPaths()
	for _, path := range slices.Concat([]string{"/"}, paths) {
		if run := place.site.dryRun(host, path, assumptions{}); indexOfGate(run.checked, place.node) >= 0 {
			return a.entranceBy(run, place.node), true
		}
	}
	run := place.site.dryRun(host, cmp.Or(cmp.Or(paths...), "/"), assumptions{})
	// Otherwise another route takes all of this host's requests.
	mayMeetGate := run.redirects() || !every(place.node.chain, matchesOnlyByHost)
	return a.entranceBy(run, place.node), mayMeetGate
}

func (a *App) entranceBy(run *dryRun, own *handlerNode) entrance {
	e := entrance{
		path:    run.requestedPath(),
		assumed: indexOfGate(run.checked, own) < 0,
		public:  len(run.enforcedGates()) == 0 && !run.redirects(),
		empty:   run.app == nil || run.app.onlyRefuses(),
	}
	for _, node := range run.site.gates {
		// Caddy runs `redir` ahead of the gates, which the next request then meets.
		metNext := run.redirects() && node.alwaysPrecedes(own)
		enforced := slices.ContainsFunc(run.checked, func(check gateCheck) bool { return check.node == node && !check.public })
		counts := node == own || enforced || metNext
		if !counts && indexOfGate(run.checked, node) < 0 {
			continue
		}
		loaded := a.gates[slices.IndexFunc(a.gates, func(g *loadedGate) bool { return g.handler == node.gate() })]
		e.label = cmp.Or(loaded.label, e.label)
		if counts {
			e.gates = append(e.gates, loaded)
		}
	}
	return e
}

func (run *dryRun) redirects() bool { return run.app != nil && run.app.isRedirect() }

// entryPaths returns the paths that the matchers around a handler name, as a client
// spells them. The innermost come first, and a folder before a single page.
func (n *handlerNode) entryPaths() []string {
	var paths []string
	for route := n.route; route != nil; route = route.parentRoute() {
		var folders, pages []string
		for _, pattern := range route.wantedPatterns() {
			literal, isPrefix := strings.CutSuffix(pattern, "*")
			path := route.handlers[0].mountPath() + literal
			switch {
			case !strings.HasPrefix(literal, "/") || strings.ContainsAny(literal, "*?[{%"): // it names no one place
			case isPrefix:
				folders = append(folders, strings.TrimSuffix(path, "/")+"/")
			default:
				pages = append(pages, path)
			}
		}
		paths = slices.Concat(paths, folders, pages)
	}
	return paths
}

// wantedPatterns returns the path patterns of a route's matchers, but for those in a `not`.
func (n *routeNode) wantedPatterns() []string {
	wanted := slices.DeleteFunc(slices.Concat(n.MatcherSets...), func(matcher any) bool { return !isPositiveMatcher(matcher) })
	return patternsIn([]caddyhttp.MatcherSet{wanted})
}
