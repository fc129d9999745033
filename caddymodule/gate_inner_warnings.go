package caddymodule

import (
	"fmt"
	"slices"
	"strings"
)

// outerGateWarnings finds the options that cannot work, since an earlier gate refuses their requests first.
func (g *loadedGate) outerGateWarnings(routes *routeAnalysis, site string) []warning {
	var found []warning
	for _, place := range routes.nodes[g.handler] {
		for _, other := range place.site.gates {
			outer := other.gate()
			opensNothing := len(outer.Public) == 0 && len(outer.publicWhen) == 0
			if !opensNothing || !other.alwaysPrecedes(place.node) {
				continue
			}
			if option := g.handler.optionLackedBy(outer); option != "" {
				found = append(found, warning{
					site:    site,
					problem: fmt.Sprintf("`%s` is on an inner postern_gate, and the gate in front of it refuses those requests first", option),
					fix:     fmt.Sprintf("add `%s` to the first gate too, or give this app a site block of its own", option),
				})
				break
			}
		}
	}
	return found
}

// optionLackedBy returns a line by which this gate lets more clients in than an outer gate does, or nothing.
func (g *Gate) optionLackedBy(outer *Gate) string {
	switch {
	case g.Basic && !outer.Basic:
		return "basic"
	case g.TokenHeader != "" && !strings.EqualFold(g.TokenHeader, outer.TokenHeader):
		return "token_header " + g.TokenHeader
	}
	for _, origin := range g.UsedBy {
		if !slices.Contains(outer.UsedBy, origin) {
			return "used_by " + origin
		}
	}
	return ""
}
