package gate

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/postern-auth/postern/internal/directory"
)

func TestEveryAddressOnTheWayWorksInAnotherBrowser(t *testing.T) {
	s := newGatedSites(t, map[string]Options{appOrigin: {Public: []string{"/page"}}, apiOrigin: {UsedBy: []string{appOrigin}}})
	way := s.signedIn().open(page + "&postern_sign_in").addresses
	secondWay := s.signedIn().open(way[1]).addresses
	for _, address := range append(way, secondWay...) {
		s.signedIn().expectToReach(address, address, page)
	}

	b := s.signedIn()
	b.open(way[1])
	if b.fetch(appOrigin+"/private") != http.StatusOK || b.fetch(apiOrigin) != http.StatusOK {
		t.Error("the other browser reached the public page, and is not signed in")
	}
}

func TestSomeoneElsesCodeSignsNobodyIn(t *testing.T) {
	s := newGatedSites(t, map[string]Options{appOrigin: {}})
	owner, stranger := s.signedIn(), s.signedOut()
	for _, name := range []string{"without a flow cookie", "with its own"} {
		taken := stranger.open(owner.step(owner.step(page)))
		if !strings.HasPrefix(taken.end(), "/login?") || stranger.fetch(page) != http.StatusUnauthorized {
			t.Errorf("%s: the stranger ended at %s", name, taken.end())
		}
	}
}

func TestABrowserWithoutCookiesGetsAPage(t *testing.T) {
	s := newGatedSites(t, map[string]Options{appOrigin: {}, apiOrigin: {UsedBy: []string{appOrigin}}, filesOrigin: {UsedBy: []string{appOrigin}}})
	for _, drops := range []string{"postern", "flow", "gate"} {
		b := s.signedIn()
		b.drops = drops
		taken := b.open(page)
		s.expectAnswer(drops, taken.ResponseRecorder, http.StatusUnauthorized, "cookies_blocked")
		b.drops = ""
		b.load(taken.end())
		b.expectToReach("a reload, once cookies are allowed", taken.end(), page)
	}
}

func TestASignInCanTakeDays(t *testing.T) {
	s := newGatedSites(t, map[string]Options{appOrigin: {}})
	b := s.signedOut()
	bookmark := b.step(page)
	s.model.Clock.Advance(30 * 24 * time.Hour)
	b.deleteCookie(appOrigin, "flow")
	if taken := b.open(bookmark); !strings.HasPrefix(taken.end(), "/login?") {
		t.Errorf("got %d at %s", taken.Code, taken.end())
	}
	b.portal = s.signedInBrowser()
	b.expectToReach("a month later", bookmark, page)

	s.reload(map[string]Options{apiOrigin: {}})
	w := b.load(bookmark)
	s.expectAnswer("an origin that has left the config", w, http.StatusBadRequest, "request_expired")
	if !strings.Contains(w.Body.String(), `href="`+page+`"`) {
		t.Error("the page's button does not lead to the app")
	}
}

func TestASlowSwitchOfAccountsIsNotLost(t *testing.T) {
	s := newGatedSites(t, map[string]Options{appOrigin: {}})
	b := s.signedIn()
	atIssuer := b.open(page).addresses[1]
	b.deleteCookie(appOrigin, "flow")
	s.account = s.model.AddAccount(directory.Account{Username: "u2"})
	b.portal = s.signedInBrowser()
	if way := b.open(atIssuer).addresses; len(way) != 5 {
		t.Errorf("want a second hand-off, got %.80q", way)
	}
}

func TestTabsAndReloadsAreNoLoop(t *testing.T) {
	const tabs = 3 * maxCodesInARow
	s := newGatedSites(t, map[string]Options{appOrigin: {}})
	startTabs := func(b *browser) (addresses []string) {
		for range tabs {
			b.deleteCookie(appOrigin, "flow") // no tab has seen another's yet
			addresses = append(addresses, b.step(page))
		}
		return addresses
	}

	b := s.signedIn()
	for _, address := range startTabs(b) {
		b.expectToReach("tabs that finish in turn", address, page)
	}

	b = s.signedIn()
	addresses := startTabs(b)
	for range 2 {
		for i, address := range addresses {
			addresses[i] = b.step(address)
		}
	}
	for _, address := range addresses {
		b.expectToReach("tabs that go in step", address, page)
	}

	b = s.signedIn()
	atIssuer := b.step(page)
	for range tabs {
		b.expectToReach("a reload", atIssuer, page)
	}
}

func TestTheIssuerEndsALoop(t *testing.T) {
	s := newGatedSites(t, map[string]Options{appOrigin: {}})
	b := s.signedIn()
	for range maxCodesInARow {
		b.step(b.step(page)) // the code never reaches the gate
	}
	s.expectAnswer("one turn more", b.load(b.step(page)), http.StatusBadRequest, "sign_in_loop")
	b.expectToReach("the page's button", page, page)
}

func TestOnlyABrowserThatKeepsAFragmentGetsAPageWithItsCode(t *testing.T) {
	s := newGatedSites(t, map[string]Options{appOrigin: {}})
	b := s.signedIn()
	atIssuer := b.step(page)
	signed, _, _ := strings.Cut(atIssuer, "&uri=")
	cookie := fragmentCookiePrefix + signed[len(signed)-fragmentKeyLength:] + "=1"
	if w := b.send("GET "+atIssuer, "Cookie", cookie); !strings.Contains(w.Body.String(), page+"&amp;postern_code=") {
		t.Errorf("got %d", w.Code)
	}
	s.expectAnswer("another tab's request", b.send("GET "+b.step(page), "Cookie", cookie), http.StatusFound, "")
}
