package gate

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/handlers/web"
)

// Placement is where the config puts a gate.
type Placement struct {
	// Origins are the origins that the site's address names.
	Origins []string
	// Misses reports whether requests for a path go past the gate. It may be nil.
	Misses func(path string) bool
	// RefusesBelow reports whether another handler of the site refuses some paths below a prefix. It may be nil.
	RefusesBelow func(prefix string) bool
}

// ServerHooks is what a gate needs to know of the server.
type ServerHooks struct {
	// Placement is called at the first request.
	Placement func() Placement
	// Current returns the cache of the config that runs now, or nil. An open
	// stream's credential is checked there, since a stream can outlive a reload.
	Current func() *Cache
	// AddressIsForwarded reports whether a trusted proxy's header gave the client's address.
	AddressIsForwarded func(*http.Request) bool
	// PublicWhen has the gate's `public_when` blocks.
	PublicWhen []Condition
	// Label is made from the gate's `title` and `icon`.
	Label pages.Label
}

// Gate guards one site, or part of one.
type Gate struct {
	compiled
	opts       Options
	site       *web.Site
	cache      *Cache
	hooks      ServerHooks
	conditions []condition
	addresses  func() *addresses
	// bit stands for the gate in [cachedCaller.authorizedAt]. From a cache's 65th
	// gate on it is zero, and the gate applies its policy to every request.
	bit uint64
	// readsAddress says that some rule looks at the client's address.
	readsAddress bool

	warnedOfAddress, warnedOfSize atomic.Bool
}

// addresses is what is worked out from the gate's [Placement].
type addresses struct {
	origins      origins
	metadataURL  string
	refusesBelow func(prefix string) bool
}

// New returns a gate, or says what is wrong with its options.
func New(cache *Cache, opts Options, hooks ServerHooks) (*Gate, error) {
	c, err := opts.compile()
	if err != nil {
		return nil, err
	}
	site := cache.site
	var trustedNames []string
	for _, trusted := range c.trusted {
		trustedNames = append(trustedNames, trusted.issuer.Name)
		if trusted.issuer.Issuer == site.Issuer {
			return nil, fmt.Errorf("trust %s: that is Postern's own issuer; accept its tokens with `clients` or `resource`", site.Issuer)
		}
	}
	if option := opts.needsAccounts(); option != "" && !cache.hasAccounts() {
		return nil, fmt.Errorf("`%s` needs the global option `postern { issuer <url> }`", option)
	}
	if c.headers.sendsAttributes && !cache.hasAccounts() {
		return nil, errors.New("`header <Name> attr.<key>` needs the global option `postern { issuer <url> }`: only accounts have attributes")
	}
	if cache.hasAccounts() {
		site.NoteRules(opts.Allow, opts.Deny, trustedNames...)
		if opts.RequireMFA && c.resource != nil {
			site.MFAResources = append(site.MFAResources, c.resource.key)
		}
	}
	g := &Gate{
		compiled:   c,
		opts:       opts,
		site:       site,
		cache:      cache,
		hooks:      hooks,
		conditions: compileConditions(hooks.PublicWhen),
		bit:        1 << len(cache.gates),
	}
	g.readsAddress = len(c.networks) > 0 || slices.ContainsFunc(hooks.PublicWhen, func(c Condition) bool { return c.ReadsAddress })
	cache.gates = append(cache.gates, g)
	if len(c.usedBy) > 0 {
		cache.usedApps.gates = append(cache.usedApps.gates, g)
	}
	g.addresses = sync.OnceValue(func() *addresses {
		placement := hooks.Placement()
		return &addresses{
			origins:      newOrigins(site.CookiePrefix, placement.Origins, opts.Origins),
			metadataURL:  c.resource.metadataURL(placement.Misses),
			refusesBelow: placement.RefusesBelow,
		}
	})
	return g, nil
}

// ReadsAddress reports whether some rule of the gate looks at the client's address.
func (g *Gate) ReadsAddress() bool { return g.readsAddress }

// Check prepares a request for the app and reports true, or answers it. Call
// [Admission.End] when the request is done. After a refusal the admission's
// placeholders still say who was refused.
func (g *Gate) Check(w http.ResponseWriter, r *http.Request) (*Admission, bool) {
	return g.CheckAt(w, r, r.URL)
}

// CheckAt is [Gate.Check] for a request that is public only if path is.
func (g *Gate) CheckAt(w http.ResponseWriter, r *http.Request, path *url.URL) (*Admission, bool) {
	req := request{Request: r, uri: g.site.Host.OriginalURI(r), appPath: path}
	req.origin = g.addresses().origins.find(r.Host, g.isHTTPS(r))
	a := g.newAdmission(r.Context())
	if g.resource.isMetadataRequest(r.Method, req.uri) {
		g.serveMetadata(w, r)
		return a, false
	}
	if !g.decide(w, &req, a) {
		return a, false
	}
	if r.Trailer != nil {
		g.headers.filterTrailers(r)
	}
	// In place, since Caddy's placeholders and later rewrites share this pointer.
	*r = *r.WithContext(a)
	return a, true
}

func (g *Gate) isHTTPS(r *http.Request) bool {
	if r.TLS != nil {
		return true
	}
	// A proxy's word only matters where one host is named under both schemes.
	if !g.addresses().origins.twoSchemes {
		return false
	}
	return g.site.Host.ViaTrustedProxy(r) && r.Header.Get("X-Forwarded-Proto") == "https"
}
