package gate

import (
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/urls"
)

// markSeparator begins each mark that follows the credential in a gate cookie.
const markSeparator = "."

// usedApp is an origin that some page calls.
type usedApp struct {
	origin string
	// mark is in the page's gate cookie if the app was visited. It is not signed,
	// since a browser that alters it only spares itself a visit.
	mark string
	// gates are the origin's gates whose `used_by` leads to the page.
	gates []*Gate
}

func (a *usedApp) isOpenTo(r *http.Request) bool {
	return slices.ContainsFunc(a.gates, func(g *Gate) bool { return g.isOpenTo(r) })
}

// usedApps turns a config's `used_by` options round, and says which apps a page uses.
type usedApps struct {
	// gates are those that have the option. They are added while the config loads.
	gates  []*Gate
	once   sync.Once
	byPage map[string][]usedApp
}

// of returns the apps that an origin's pages use, and then the apps that those use. Do not change the result.
func (u *usedApps) of(pageOrigin string) []usedApp {
	u.once.Do(func() {
		u.byPage = map[string][]usedApp{}
		for _, g := range u.gates {
			for _, user := range g.usedBy {
				u.byPage[user] = u.collect(user)
			}
		}
	})
	return u.byPage[pageOrigin]
}

// collect lists each app once, and never the page's own, so a cycle ends.
func (u *usedApps) collect(pageOrigin string) []usedApp {
	var apps []usedApp
	for users := []string{pageOrigin}; len(users) > 0; users = users[1:] {
		for _, g := range u.gates {
			for _, origin := range g.originsCalledFrom(users[0]) {
				known := slices.IndexFunc(apps, func(app usedApp) bool { return app.origin == origin })
				switch {
				case known >= 0:
					apps[known].gates = append(apps[known].gates, g)
				case origin != pageOrigin:
					const markLength = 6
					apps = append(apps, usedApp{origin: origin, mark: markSeparator + secret.Hash(origin)[:markLength], gates: []*Gate{g}})
					users = append(users, origin)
				}
			}
		}
	}
	return apps
}

// originsCalledFrom returns the gate's origins that a page would call, if `used_by` names that page.
// It leaves out the app's other names where it can tell them, since the browser may not reach them.
func (g *Gate) originsCalledFrom(pageOrigin string) []string {
	page, err := urls.ParseOrigin(pageOrigin)
	if err != nil || !slices.Contains(g.usedBy, pageOrigin) {
		return nil
	}
	own := g.namedOrigins()
	var sameSite, otherSite []string
	for _, u := range own {
		switch {
		case isAlias(u, page, own):
		case mayBeSameSite(u, page):
			sameSite = append(sameSite, u.String())
		default:
			otherSite = append(otherSite, u.String())
		}
	}
	if len(sameSite) > 0 {
		return sameSite
	}
	return otherSite
}

// namedOrigins returns the gate's origins, but for wildcards.
func (g *Gate) namedOrigins() []*url.URL {
	var named []*url.URL
	for _, text := range urls.BrowserOrigins(slices.Concat(g.opts.Origins, g.hooks.Placement().Origins)) {
		if u, err := urls.ParseOrigin(text); err == nil {
			named = append(named, u)
		}
	}
	return named
}

// isAlias reports whether a gate has u's host under the page's scheme and port too, and one
// of the two has no port. That is so where a standard port is forwarded to another.
func isAlias(u, page *url.URL, own []*url.URL) bool {
	isLikePage := func(other *url.URL) bool { return other.Scheme == page.Scheme && other.Port() == page.Port() }
	if isLikePage(u) {
		return false
	}
	if u.Port() != "" && page.Port() != "" {
		return false
	}
	return slices.ContainsFunc(own, func(other *url.URL) bool { return other.Hostname() == u.Hostname() && isLikePage(other) })
}

// mayBeSameSite is false where browsers certainly keep SameSite=Lax cookies from one origin's calls to the other.
func mayBeSameSite(a, b *url.URL) bool {
	return a.Scheme == b.Scheme && lastTwoLabels(a.Hostname()) == lastTwoLabels(b.Hostname())
}

func lastTwoLabels(host string) string {
	if _, err := netip.ParseAddr(host); err == nil {
		return host
	}
	labels := strings.Split(host, ".")
	return strings.Join(labels[max(0, len(labels)-2):], ".")
}
