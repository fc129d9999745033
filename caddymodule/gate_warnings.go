package caddymodule

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
)

// warnings returns what a gate's options leave to the rest of the config, where that falls short.
func (g *loadedGate) warnings(ctx caddy.Context, routes *routeAnalysis) []warning {
	if g.server == nil {
		return nil
	}
	site := cmp.Or(strings.Join(g.options.Origins, ", "), strings.Join(g.server.Listen, ", "))
	if chains := routes.chains[g.handler]; len(chains) > 0 {
		site = siteName(g.server, chains[0])
	}
	return slices.Concat(
		g.tokenHeaderWarnings(ctx, site),
		g.nameWarnings(site),
		g.addressWarnings(site),
		g.originWarnings(routes, site),
		g.usedByWarnings(site),
		g.outerGateWarnings(routes, site),
	)
}

// tokenHeaderWarnings is needed since Caddy copies the request for its logs before any handler runs.
func (g *loadedGate) tokenHeaderWarnings(ctx caddy.Context, site string) []warning {
	if g.options.TokenHeader == "" {
		return nil
	}
	name := http.CanonicalHeaderKey(g.options.TokenHeader)
	field := "request>headers>" + name
	showsHeader := func(log logConfig) bool { return log.mayTakeRequests() && !slices.Contains(log.filtered, field) }
	if !slices.ContainsFunc(logsOf(ctx), showsHeader) {
		return nil
	}
	return []warning{{
		site:    site,
		problem: "Caddy can write the tokens in " + name + " to its logs, which it never does with `Proxy-Authorization: Bearer …`",
		fix:     "add this to the global options, and the same format to every other log, also a site's:\n" + filterLines([]string{field}),
	}}
}

// nameWarnings finds `header Remote-User name` and its like.
func (g *loadedGate) nameWarnings(site string) []warning {
	var warnings []warning
	for _, header := range g.gate.HeadersThatPeopleChoose() {
		warnings = append(warnings, warning{
			site:    site,
			problem: "people edit their own `name`, so anyone can pose as another to an app that believes " + header,
			fix:     "send `username` in " + header + ", or an attribute that administrators set: `header " + header + " attr.<key>`",
		})
	}
	return warnings
}

// addressWarnings finds a server that takes the first address in X-Forwarded-For.
// Most proxies add to that header, so the first is whatever the client sent.
func (g *loadedGate) addressWarnings(site string) []warning {
	trustsProxies := g.server.TrustedProxiesUnix || hasTrustedProxies(g.server)
	readsList := slices.ContainsFunc(g.server.ClientIPHeaders, func(name string) bool { return strings.EqualFold(name, "X-Forwarded-For") })
	if !g.gate.ReadsAddress() || !trustsProxies || !readsList || g.server.TrustedProxiesStrict > 0 {
		return nil
	}
	return []warning{{
		site:    site,
		problem: "UNPROTECTED: a visitor may choose their address in X-Forwarded-For, and so meet `public_when` or `require network`",
		fix:     "add `trusted_proxies_strict` to the global option `servers`",
	}}
}
