package caddymodule

import (
	"slices"
	"strings"
)

// warning is something wrong with a site that Postern cannot put right.
type warning struct{ site, problem, fix string }

// logWarnings logs each distinct warning, the first time that it is called.
func (a *App) logWarnings() {
	a.warnOnce.Do(func() {
		var all []warning
		for _, server := range a.routes().servers {
			all = append(all, server.warnings()...)
		}
		for _, g := range a.gates {
			all = append(all, g.warnings(a.ctx, a.routes())...)
		}
		logged := map[warning]bool{}
		for _, w := range all {
			if !logged[w] {
				a.log.Warn(w.problem, "site", w.site, "fix", w.fix)
			}
			logged[w] = true
		}
	})
}

// warnings returns all of one server's.
func (ic *interceptor) warnings() []warning {
	layout := ic.layout()
	found := slices.Concat(layout.orderWarnings(), layout.shadowedPortalWarnings())
	for _, s := range layout.sites {
		instrumented := ic.instruments(s)
		if s.needsTrace && !instrumented {
			found = append(found, warning{
				site: s.name(),
				problem: "UNPROTECTED: this server's gates are all in named routes, " +
					"so Postern cannot guard the routes around them against rewrites and forged headers",
				fix: "put all of this site's directives inside one `handle { … }`",
			})
		}
		for _, host := range s.sampleHosts() {
			found = append(found, s.rewriteWarnings(host)...)
		}
		found = append(found, s.logWarnings(ic.ctx, instrumented)...)
	}
	return found
}

// rewriteWarnings returns the warnings that dry runs find for one host.
func (s *site) rewriteWarnings(host string) []warning {
	nodes := slices.DeleteFunc(slices.Clone(s.handlers), func(node *handlerNode) bool { return !node.chain.allowsHost(host) })
	if !slices.ContainsFunc(nodes, (*handlerNode).isGate) || !slices.ContainsFunc(nodes, (*handlerNode).mayChangeURL) {
		return nil
	}
	return slices.Concat(s.bypassWarnings(host, nodes), s.shadowedPublicWarnings(host, nodes))
}

// sampleHosts returns a host for each name that the site's routes tell apart.
func (s *site) sampleHosts() []string {
	var hosts []string
	for _, node := range s.handlers {
		patterns := node.chain.hosts()
		if len(patterns) == 0 {
			patterns = []string{"*.invalid"}
		}
		for _, pattern := range patterns {
			hosts = append(hosts, strings.ReplaceAll(pattern, "*", "any-host"))
		}
	}
	slices.Sort(hosts)
	return slices.Compact(hosts)
}
