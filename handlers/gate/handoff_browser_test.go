package gate

import (
	"cmp"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/postern-auth/postern/handlers/web/webtest"
	"github.com/postern-auth/postern/internal/store/storetest"
)

// browsersLimit is how many redirects in a row a browser follows.
const browsersLimit = 20

// gatedSites is a config with a gate for each of its origins.
type gatedSites struct {
	*fixture
	byOrigin map[string]*Gate
}

func newGatedSites(t *testing.T, options map[string]Options) *gatedSites {
	s := &gatedSites{fixture: newFixture(t, 0, Options{})}
	s.reload(options)
	return s
}

// reload replaces the config, and keeps the store.
func (s *gatedSites) reload(options map[string]Options) {
	cache := NewCache(s.site, 0)
	s.site.IsGatedOrigin = cache.IsGatedOrigin
	s.byOrigin = map[string]*Gate{}
	for origin, opts := range options {
		g, err := New(cache, opts, ServerHooks{
			Placement:          func() Placement { return Placement{Origins: []string{origin}} },
			AddressIsForwarded: func(*http.Request) bool { return false },
		})
		storetest.Must(s.t, err)
		s.byOrigin[origin] = g
	}
}

// browser goes to the gates and the issuer. It stops at the sign-in page.
type browser struct {
	sites  *gatedSites
	portal *webtest.Browser
	jar    http.CookieJar
	// drops is in the names of the gates' cookies that it does not keep.
	drops     string
	userAgent string
}

func (s *gatedSites) signedOut() *browser {
	jar, _ := cookiejar.New(nil)
	return &browser{sites: s, portal: webtest.NewBrowser(s.t, s.site, PortalRoutes(s.site)), jar: jar}
}

func (s *gatedSites) signedIn() *browser {
	b := s.signedOut()
	b.portal = s.signedInBrowser()
	return b
}

// send makes one request, given as a method and a URL. It takes a millisecond.
func (b *browser) send(line string, header ...string) *httptest.ResponseRecorder {
	b.sites.model.Clock.Advance(time.Millisecond)
	r := requestTo(line, header...)
	r.Header.Set("User-Agent", b.userAgent)
	origin := r.URL.Scheme + "://" + r.URL.Host
	if origin == b.sites.site.Origin.String() {
		return b.portal.Do(r).ResponseRecorder
	}
	for _, cookie := range b.jar.Cookies(r.URL) {
		r.AddCookie(cookie)
	}
	w := send(b.sites.byOrigin[origin], r)
	cookies := (&http.Response{Header: w.Header()}).Cookies()
	b.jar.SetCookies(r.URL, slices.DeleteFunc(cookies, func(c *http.Cookie) bool { return strings.Contains(c.Name, cmp.Or(b.drops, "none")) }))
	return w
}

func (b *browser) load(address string) *httptest.ResponseRecorder {
	return b.send("GET "+address, "Accept", "text/html")
}

// step loads an address, and returns where it leads.
func (b *browser) step(address string) string { return b.load(address).Header().Get("Location") }

// trip is a page load with its redirects.
type trip struct {
	addresses []string
	*httptest.ResponseRecorder
}

func (t trip) end() string { return t.addresses[len(t.addresses)-1] }

func (b *browser) open(address string) trip {
	b.sites.t.Helper()
	taken := trip{addresses: []string{address}}
	for range browsersLimit + 1 {
		taken.ResponseRecorder = b.load(taken.end())
		next := taken.Header().Get("Location")
		if next == "" {
			return taken
		}
		taken.addresses = append(taken.addresses, next)
		if strings.HasPrefix(next, "/login?") || strings.Contains(next, "/logout?") {
			return taken
		}
	}
	b.sites.t.Fatalf("too many redirects: %.100q", taken.addresses)
	return taken
}

// expectToReach opens one address, and checks that the app gets the other.
func (b *browser) expectToReach(name, from, want string) {
	b.sites.t.Helper()
	if taken := b.open(from); taken.end() != want || taken.Code != http.StatusOK {
		b.sites.t.Errorf("%s: got %d at %.200s, want the app at %s", name, taken.Code, taken.end(), want)
	}
}

// fetch returns the status that a script gets.
func (b *browser) fetch(address string) int { return b.send("GET " + address).Code }

func (b *browser) deleteCookie(origin, name string) {
	u, _ := url.Parse(origin)
	b.jar.SetCookies(u, []*http.Cookie{{Name: "__Host-postern_" + name, Path: "/", MaxAge: -1}})
}
