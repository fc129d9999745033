package caddymodule

import (
	"slices"

	"github.com/postern-auth/postern/handlers/web"
)

// GateOrigins returns, sorted, the origins that the routes give to the config's gates.
func GateOrigins(a *App) []string {
	var all []string
	for _, origins := range a.routes().origins {
		all = append(all, origins...)
	}
	slices.Sort(all)
	return all
}

// GatedAppURLs returns, sorted, the addresses that the account page lists.
func GatedAppURLs(a *App) []string {
	var all []string
	for _, app := range a.gatedApps() {
		all = append(all, app.URL())
	}
	slices.Sort(all)
	return all
}

// SiteOf returns what the config's handlers work with.
func SiteOf(a *App) *web.Site { return a.site }
