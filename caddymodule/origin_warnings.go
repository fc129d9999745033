package caddymodule

// originWarnings warns of a gate's origins.
func (g *loadedGate) originWarnings(*routeAnalysis, string) []warning { return nil }
