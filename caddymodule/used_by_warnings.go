package caddymodule

// usedByWarnings are no errors, since the pages' preflights and WebSockets are accepted all the same.
func (g *loadedGate) usedByWarnings(site string) []warning {
	var found []warning
	for _, fault := range g.gate.UsedByFaults() {
		found = append(found, warning{site: site, problem: fault.Problem, fix: fault.Fix})
	}
	return found
}
