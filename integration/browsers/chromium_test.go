package browsers

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestChromium(t *testing.T) {
	t.Parallel()
	s, browser := startSite(t), h.StartChromium(t)
	for _, c := range []struct {
		name string
		run  func(site, *tab)
	}{
		{"tabs", testTabs},
		{"restored tabs", testRestoredTabs},
		{"history", testHistory},
		{"a slow sign-in", testSlowSignIn},
		{"an expired code", testExpiredCode},
		{"another browser", testAnotherBrowser},
		{"a client's request", testClientRequest},
		{"a long address", testLongAddress},
	} {
		t.Run(c.name, func(t *testing.T) { c.run(s, newProfile(t, browser)) })
	}
}

func testTabs(s site, first *tab) {
	first.goToProvider(s.Gated("/first?a=1%202"), "corp")
	second := first.another().goToProvider(s.Gated("/second"), "corp")
	posting := first.another().goToProvider(s.Gated("/posting"), "poster")
	cancelled := first.another().goToProvider(s.Gated("/cancelled"), "corp")
	cancelled.Press("Cancel")
	cancelled.WaitFor("was cancelled")
	cancelled.WaitFor("Sign in to " + appTitle)

	second.authorize("tabs")
	second.expectApp("tabs")
	first.authorize("tabs")
	first.expectApp("tabs")
	cancelled.Do("reloading", chromedp.Reload())
	cancelled.expectApp("tabs")

	posting.authorize("tabs-poster")
	posting.WaitFor("Remote-User")
	h.Equal(posting.T, "the address", posting.URL(), posting.target)
	posting.Open(s.Auth("/api/auth/me"))
	posting.WaitFor(`"slug":"tabs-poster"`)
}

// A script starts the tabs, so that none waits for another's cookies.
func testRestoredTabs(s site, opener *tab) {
	const count = 4
	opener.Open(s.URL("web", "/"))
	start := s.Auth("/oauth/social/corp?return=/api/auth/me?tab=")
	opener.run(fmt.Sprintf(`for (let i = 0; i < %d; i++) open(%q + i)`, count, start))
	var tabs []*tab
	h.Eventually(opener.T, "all tabs are at the provider", func() bool { return len(opener.openedAt(s.corp.URL)) == count })
	for _, id := range opener.openedAt(s.corp.URL) {
		tabs = append(tabs, newTab(opener.T, opener.Chromium, chromedp.WithTargetID(id)))
	}
	reached := map[string]bool{}
	for i, restored := range tabs {
		username := fmt.Sprint("restored", i) // so that each tab's own answer must count
		restored.provider = "corp"
		restored.authorize(username)
		restored.WaitFor(`"slug":"` + username + `"`)
		reached[restored.URL()] = true
	}
	h.Equal(opener.T, "different addresses reached", len(reached), count)
}

func testHistory(s site, b *tab) {
	b.goToProvider(s.Gated("/history"), "corp").authorize("history")
	b.expectApp("history")
	b.back()
	b.authorize("history")
	b.expectApp("history")

	// Past the provider's form is the sign-in page, which has nothing left to ask.
	b.back()
	b.WaitFor("Welcome to corp")
	b.back()
	b.expectApp("history")

	// The page of a provider that posts holds a code that is spent.
	b.Open(s.Auth("/logout"))
	b.press("Sign out")
	b.WaitFor("Continue with")
	b.goToProvider(s.Gated("/posted"), "poster").authorize("posted")
	b.expectApp("posted")
	b.back()
	b.press("Return")
	b.expectApp("posted")
}

func testSlowSignIn(s site, b *tab) {
	b.goToProvider(s.Gated("/slow?page=2"), "corp")
	for _, site := range []string{s.Auth("/"), s.Gated("/")} {
		b.letCookiesAge(site, 72*time.Hour)
	}
	b.authorize("slow")
	b.authorize("slow")
	b.expectApp("slow")
}

func testExpiredCode(s site, b *tab) {
	b.goToProvider(s.Gated("/expired"), "poster").fillInForm("expired")
	b.WaitFor("Return")
	s.poster.Advance(5 * time.Minute)
	b.Press("Return")
	b.WaitFor("Welcome to poster")
	b.authorize("expired")
	b.expectApp("expired")
}

func testAnotherBrowser(s site, first *tab) {
	first.goToProvider(s.Gated("/moved"), "corp")
	second := newProfile(first.T, first.Chromium)
	second.target = first.target
	second.provider = first.provider
	second.Open(first.URL())
	second.authorize("not-this-one")
	second.authorize("second")
	second.expectApp("second")
	s.Admin(http.MethodGet, "/users/not-this-one", nil).Expect(http.StatusNotFound)

	first.authorize("first")
	first.expectApp("first")
}

func testClientRequest(s site, b *tab) {
	callback := s.URL("web", "/callback")
	b.goToProvider(s.AuthorizeURL("web", "redirect_uri", callback, "state", "kept"), "corp")
	b.letCookiesAge(s.Auth("/"), time.Hour)
	b.authorize("client")
	b.authorize("client")
	b.press("Allow")
	b.WaitFor("state=kept")
	h.Equal(b.T, "it ends at the client, with a code", strings.HasPrefix(b.URL(), callback+"?code="), true)
}

// Abandoned sign-ins must leave room in Caddy's limit on headers for the longest address.
func testLongAddress(s site, b *tab) {
	for i := range 3 {
		b.goToProvider(s.Gated(fmt.Sprint("/", i, strings.Repeat("x", 8<<10-2))), "corp")
	}
	b.authorize("long")
	b.expectApp("long")
}
