package gate

import (
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/urls"
)

// origin is an origin that the config names, and where a browser may therefore sign in.
type origin struct {
	url string
	// cookies is the namespace of the origin's gate cookies.
	cookies namespace
	jar     web.Cookies
	// cookieSuffix carries the port in the cookies' names, since cookies themselves ignore the port.
	cookieSuffix   string
	gateCookieName string
	flowCookieName string
}

func newOrigin(u *url.URL, cookiePrefix string) *origin {
	o := &origin{url: u.String(), cookies: cookieNamespace(u.String()), jar: web.CookiesAt(u, cookiePrefix)}
	if u.Port() != "" {
		o.cookieSuffix = "_" + u.Port()
	}
	o.gateCookieName = o.jar.Name(web.CookieGate + o.cookieSuffix)
	o.flowCookieName = o.jar.Name(web.CookieFlow + o.cookieSuffix)
	return o
}

// origins finds an origin by the Host header.
type origins struct {
	secure, plain *hostTable
	// twoSchemes says that some host is named with both http and https.
	twoSchemes bool
}

func checkOrigins(texts []string) error {
	for _, text := range texts {
		if _, err := parseOriginOrWildcard(text); err != nil {
			return fmt.Errorf("origins: %w", err)
		}
	}
	return nil
}

func parseOriginOrWildcard(text string) (*url.URL, error) {
	if urls.IsWildcard(text) {
		return urls.ParseWildcard(text)
	}
	return urls.ParseOrigin(text)
}

// newOrigins takes wildcards only from the option. A wildcard in the site's address
// does not say that every name below it leads here.
func newOrigins(cookiePrefix string, fromRoutes, fromOption []string) origins {
	o := origins{secure: newHostTable(cookiePrefix), plain: newHostTable(cookiePrefix)}
	for _, text := range urls.BrowserOrigins(slices.Concat(fromRoutes, fromOption)) {
		if u, err := urls.ParseOrigin(text); err == nil {
			o.tableOf(u).addName(u)
		}
	}
	for _, text := range fromOption {
		if parent, err := urls.ParseWildcard(text); err == nil {
			o.tableOf(parent).addWildcard(parent)
		}
	}
	o.twoSchemes = o.plain.matchesSomeOf(o.secure) || o.secure.matchesSomeOf(o.plain)
	return o
}

func (o *origins) tableOf(u *url.URL) *hostTable {
	if u.Scheme == "https" {
		return o.secure
	}
	return o.plain
}

// find returns nil for an origin that the config does not name. A plain request
// may be for an https origin, whose TLS ended at a proxy in front.
func (o *origins) find(host string, secure bool) *origin {
	// Nearly every client sends the host in lower case already.
	if found := o.findLowerCase(host, secure); found != nil {
		return found
	}
	return o.findLowerCase(strings.ToLower(host), secure)
}

// findURL is [origins.find] for an origin as a browser spells it, whose scheme must match.
func (o *origins) findURL(text string) *origin {
	scheme, host, _ := strings.Cut(text, "://")
	if found := o.find(host, scheme == "https"); found != nil && found.url == text {
		return found
	}
	return nil
}

func (o *origins) findLowerCase(host string, secure bool) *origin {
	if !secure {
		if found := o.plain.find(host); found != nil {
			return found
		}
	}
	return o.secure.find(host)
}

// IsGatedOrigin reports whether some gate of the config signs browsers in at an origin.
func (c *Cache) IsGatedOrigin(text string) bool {
	return slices.ContainsFunc(c.gates, func(g *Gate) bool { return g.addresses().origins.findURL(text) != nil })
}
