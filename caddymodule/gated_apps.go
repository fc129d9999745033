package caddymodule

import (
	"net/url"
	"slices"
	"strings"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/urls"
)

// gatedApps lists an address for each gate and host. An address comes before those below it.
func (a *App) gatedApps() []web.App {
	byOrigin := map[url.URL][]entrance{}
	for _, g := range a.gates {
		for _, origin := range a.originsToOpen(g) {
			byOrigin[*origin] = append(byOrigin[*origin], a.entrancesOf(g, origin.Host)...)
		}
	}
	var apps []web.App
	for origin, entrances := range byOrigin {
		apps = append(apps, appsAt(&origin, entrances)...)
	}
	slices.SortStableFunc(apps, func(a, b web.App) int { return strings.Compare(a.URL(), b.URL()) })
	return apps
}

// originsToOpen returns those of the option `origins`, and one for each other name of the gate's site.
func (a *App) originsToOpen(g *loadedGate) []*url.URL {
	listed := parseOrigins(g.options.Origins)
	ofSite := parseOrigins(a.routes().origins[g.handler])
	// With https_port, a name has two ports. The issuer shows which of them browsers use.
	onIssuersPort := slices.DeleteFunc(slices.Clone(ofSite), func(u *url.URL) bool { return u.Port() != a.site.Origin.Port() })
	for _, origin := range slices.Concat(onIssuersPort, ofSite) {
		if !slices.ContainsFunc(listed, func(u *url.URL) bool { return u.Hostname() == origin.Hostname() }) {
			listed = append(listed, origin)
		}
	}
	return listed
}

// parseOrigins leaves out wildcards, which are no address to open.
func parseOrigins(texts []string) []*url.URL {
	var origins []*url.URL
	for _, text := range texts {
		if origin, err := urls.ParseOrigin(text); err == nil {
			origins = append(origins, origin)
		}
	}
	return origins
}

func appsAt(origin *url.URL, entrances []entrance) []web.App {
	var met, assumed []web.App
	hasTitle := func(e entrance) bool { return e.label.Title != "" }
	someHaveTitles := slices.ContainsFunc(entrances, hasTitle)
	for _, e := range entrances {
		switch {
		case e.empty && someHaveTitles && !hasTitle(e): // a gate above several apps is no app itself
		case e.assumed:
			assumed = append(assumed, e.app(origin))
		default:
			met = append(met, e.app(origin))
		}
	}
	return append(met, assumed...)
}

func (e entrance) app(origin *url.URL) web.App {
	// The first gate must find the token, and hands it on to the others.
	first := e.gates[0].options
	app := web.App{
		Origin:      origin,
		Path:        e.path,
		Label:       e.label,
		Public:      e.public,
		Basic:       first.Basic,
		TokenHeader: first.TokenHeader,
	}
	for _, g := range e.gates {
		app.Policies = append(app.Policies, g.gate.Policy())
		app.RequiresNetwork = app.RequiresNetwork || len(g.options.RequireNetworks) > 0
	}
	return app
}
