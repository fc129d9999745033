package caddymodule

import (
	"slices"

	"github.com/postern-auth/postern/internal/urls"
)

// originWarnings warns of each wildcard in `origins`, and of a gate at which no browser can sign in.
func (g *loadedGate) originWarnings(routes *routeAnalysis, site string) []warning {
	var found []warning
	for _, text := range g.options.Origins {
		if urls.IsWildcard(text) {
			found = append(found, warning{
				site: site,
				problem: "every name that matches `origins " + text + "` must lead to this Caddy, or to a proxy that asks it: " +
					"whoever else serves one can pass this gate as anyone who visits them",
				fix: "check the domain's DNS records, or list the names in place of the wildcard",
			})
		}
	}
	if routes.issuerHost == "" {
		return found // without accounts, a gate takes only tokens
	}
	if fix := g.fixForNoOrigin(routes); fix != "" && !g.isForTokens() {
		found = append(found, warning{site: site, problem: "no browser can sign in at this gate, since it knows none of its origins", fix: fix})
	}
	if slices.ContainsFunc(routes.nodes[g.handler], func(place gateInSite) bool { return place.hidesPortal(routes.issuerHost) }) {
		found = append(found, warning{
			site:    site,
			problem: "no browser can sign in, since this gate stands in front of postern_portal",
			fix:     "give " + routes.issuerHost + " a site block of its own",
		})
	}
	return found
}

// isForTokens reports whether the gate is an API's, or refuses every cookie anyway.
func (g *loadedGate) isForTokens() bool {
	rules := g.options.Allow
	people := slices.Concat(rules.Roles, rules.Groups, rules.Users, rules.Emails, rules.Domains, rules.Orgs)
	onlyServices := len(rules.Services) > 0 && len(people) == 0
	return onlyServices || g.options.Resource != "" || len(g.options.RequireScopes) > 0
}

// fixForNoOrigin returns "" for a gate that has an origin, or that no route leads to.
func (g *loadedGate) fixForNoOrigin(routes *routeAnalysis) string {
	const listThem = "add the addresses that browsers use to its block, as in `origins https://app.example.com`"
	chains := routes.chains[g.handler]
	switch {
	case g.handler == nil && len(g.options.Origins) == 0:
		return listThem
	case len(chains) == 0 || len(routes.origins[g.handler]) > 0:
		return ""
	case len(g.options.Origins) == 0:
		return listThem
	case !slices.ContainsFunc(chains, g.allowsListedOrigin):
		return "no request for a host in its `origins` reaches it; make them agree with the site's address, and have a proxy in front keep Host"
	}
	return ""
}

func (g *loadedGate) allowsListedOrigin(chain routeChain) bool {
	return slices.ContainsFunc(urls.BrowserOrigins(g.options.Origins), func(text string) bool {
		origin, err := urls.ParseOrigin(text)
		isWildcard := err != nil
		return isWildcard || chain.mayAllow(newHostProbe(origin.Hostname()))
	})
}

// hidesPortal reports whether the gate demands a credential of every request for the portal.
// That happens where a wildcard site has the gate at its top, and the portal in a `handle` block.
func (p gateInSite) hidesPortal(issuerHost string) bool {
	if gate := p.node.gate(); len(gate.Public) > 0 || gate.opensByURL {
		return false
	}
	for _, other := range p.site.handlers {
		if other.isPortal() && other.mayGetHost(issuerHost) {
			return p.node.alwaysPrecedes(other)
		}
	}
	return false
}
