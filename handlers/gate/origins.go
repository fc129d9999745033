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

// origins finds an origin by the Host header.
type origins struct {
	secure, plain map[string]*origin
	// twoSchemes says that some host is named with both http and https.
	twoSchemes bool
}

func checkOrigins(texts []string) error {
	for _, text := range texts {
		if _, err := urls.ParseOrigin(text); err != nil {
			return fmt.Errorf("origins: %w; name each in full, without wildcards", err)
		}
	}
	return nil
}

// newOrigins skips what is no origin, such as a wildcard in the site's address.
func newOrigins(cookiePrefix string, lists ...[]string) origins {
	o := origins{secure: map[string]*origin{}, plain: map[string]*origin{}}
	for _, list := range lists {
		for _, text := range list {
			if u, err := urls.ParseOrigin(text); err == nil {
				o.add(u, cookiePrefix)
			}
		}
	}
	return o
}

func (o *origins) add(u *url.URL, cookiePrefix string) {
	added := &origin{url: u.String(), cookies: cookieNamespace(u.String()), jar: web.CookiesAt(u, cookiePrefix)}
	if u.Port() != "" {
		added.cookieSuffix = "_" + u.Port()
	}
	added.gateCookieName = added.jar.Name(web.CookieGate + added.cookieSuffix)
	added.flowCookieName = added.jar.Name(web.CookieFlow + added.cookieSuffix)

	byHost := o.plain
	defaultPort := ":80"
	if u.Scheme == "https" {
		byHost = o.secure
		defaultPort = ":443"
	}
	byHost[u.Host] = added
	if u.Port() == "" {
		byHost[u.Host+defaultPort] = added
	}
	if o.plain[u.Host] != nil && o.secure[u.Host] != nil {
		o.twoSchemes = true
	}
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
		if found := o.plain[host]; found != nil {
			return found
		}
	}
	return o.secure[host]
}

// IsGatedOrigin reports whether some gate of the config signs browsers in at an origin.
func (c *Cache) IsGatedOrigin(text string) bool {
	return slices.ContainsFunc(c.gates, func(g *Gate) bool { return g.addresses().origins.findURL(text) != nil })
}
