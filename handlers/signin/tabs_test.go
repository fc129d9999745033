package signin_test

import (
	"fmt"
	"html"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/handlers/web/webtest"
	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/signin/flowstore"
	"github.com/postern-auth/postern/internal/store/storetest"
)

const (
	// toApp is the login of a gate that has a title.
	toApp      = "app=wiki&return=%2Fdeep"
	atProvider = "https://corp.test/"
)

func stateOf(reply *webtest.Reply) string {
	return reply.ExpectRedirect(atProvider).Query().Get("state")
}

func (b browser) expectAt(reply *webtest.Reply, want string) {
	b.t.Helper()
	if got := reply.ExpectRedirect("/").String(); got != want {
		b.t.Fatalf("led to %.200s, want %.200s", got, want)
	}
}

func (b browser) cookieBytes() int {
	total := 0
	for _, cookie := range b.Cookies() {
		total += len(cookie.String())
	}
	return total
}

func (p *portal) expectSessionsOf(username string, want int) {
	p.t.Helper()
	tx := p.Store.View(p.t.Context())
	account, err := directory.ByName(tx, username)
	storetest.Must(p.t, err)
	live, err := p.Sessions.List(tx, account)
	storetest.Must(p.t, err)
	if len(live) != want {
		p.t.Fatalf("%s has %d sessions, want %d", username, len(live), want)
	}
}

func TestTabsFinishInAnyOrder(t *testing.T) {
	var starts []string
	for i := range 10 {
		starts = append(starts, fmt.Sprint("/oauth/social/open?return=/tab", i))
	}
	for name, start := range map[string]func(browser) []*webtest.Reply{
		"started together": func(b browser) []*webtest.Reply { return b.Together(starts...) },
		"started in turn": func(b browser) (replies []*webtest.Reply) {
			for _, target := range starts {
				replies = append(replies, b.Get(target))
			}
			return replies
		},
	} {
		t.Run(name, func(t *testing.T) {
			b := newPortal(t).browser()
			tabs := start(b)
			// Each is another person, which shows that its own answer counted.
			for _, i := range []int{3, 0, 9, 5, 1, 8, 2, 7, 4, 6} {
				b.expectAt(b.comeBack("open", stateOf(tabs[i]), fmt.Sprint("code=u", i)), fmt.Sprint("/tab", i))
				b.expectSignedInAs(fmt.Sprint("u", i))
			}
		})
	}
}

func TestTabsThatFinishTogetherShareASession(t *testing.T) {
	p := newPortal(t)
	b := p.browser()
	var callbacks []string
	for _, tab := range b.Together("/oauth/social/open", "/oauth/social/open", "/oauth/social/open") {
		callbacks = append(callbacks, "/oauth/social/open/callback?code=u1&state="+stateOf(tab))
	}
	for _, reply := range b.Together(callbacks...) {
		b.expectAt(reply, "/")
	}
	b.expectSignedInAs("u1")
	b.Post("/logout", nil)
	p.expectSessionsOf("u1", 0)
}

func TestAnAnswerThatCannotCountLeadsRoundTheProviderAgain(t *testing.T) {
	for _, c := range []struct {
		name, answer string
		// meanwhile returns the browser that comes back.
		meanwhile func(p *portal, b browser, state string) browser
	}{
		{"ten minutes later", "code=first", func(p *portal, b browser, _ string) browser {
			p.Clock.Advance(10 * time.Minute)
			return b
		}},
		{"weeks later", "code=first", func(p *portal, b browser, _ string) browser {
			p.Clock.Advance(flowstore.SignIns.Retention - time.Hour)
			return b
		}},
		{"in another browser", "code=first", func(p *portal, _ browser, _ string) browser { return p.browser() }},
		{"in a browser with a sign-in of its own", "code=first", func(p *portal, _ browser, _ string) browser {
			other := p.browser()
			other.leave("open", "")
			return other
		}},
		{"after cancelling", "code=first", func(_ *portal, b browser, state string) browser {
			b.comeBack("open", state, "error=access_denied")
			return b
		}},
		{"with an expired code", "code=" + staleCode, nil},
		{"with Keycloak's request to retry", "error=temporarily_unavailable&error_description=authentication_expired", nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			p := newPortal(t)
			b := p.browser()
			state := b.leave("open", toApp)
			if c.meanwhile != nil {
				b = c.meanwhile(p, b, state)
			}
			again := stateOf(b.comeBack("open", state, c.answer))
			b.expectSignedInAs("")
			b.expectAt(b.comeBack("open", again, "code=second"), "/deep")
			b.expectSignedInAs("second")
		})
	}
}

func TestAnotherBrowserDoesNotUseASignInUp(t *testing.T) {
	p := newPortal(t)
	b := p.browser()
	state := b.leave("open", toApp)
	b.leave("open", "")
	p.browser().comeBack("open", state, "code=u1").ExpectRedirect(atProvider)
	b.expectAt(b.comeBack("open", state, "code=u1"), "/deep")
}

func TestGoingRoundTheProviderNeverLoops(t *testing.T) {
	p := newPortal(t)
	b := p.browser()
	// A new browser each time is one that keeps no cookies.
	again := stateOf(p.browser().comeBack("open", p.browser().leave("open", toApp), "code=u1"))
	b.expectAt(p.browser().comeBack("open", again, "code=u1"), "/login?error=sign_in_expired&"+toApp)

	again = stateOf(b.comeBack("open", b.leave("open", toApp), "code="+staleCode))
	b.expectAt(b.comeBack("open", again, "code="+staleCode), "/login?error=provider_unreachable&"+toApp)

	state := b.leave("open", toApp)
	for range 3 { // being slow again is no loop
		p.Clock.Advance(time.Hour)
		state = stateOf(b.comeBack("open", state, "code=u1"))
	}
}

func TestReturningToAFinishedSignIn(t *testing.T) {
	for _, query := range []string{toApp, toApp + "&prompt=login"} {
		t.Run(query, func(t *testing.T) {
			p := newPortal(t)
			b := p.browser()
			state := b.leave("open", query)
			p.Clock.Advance(time.Second)
			b.comeBack("open", state, "code=u1")
			for _, answer := range []string{"code=u1", "code=u2", "error=access_denied"} {
				b.expectAt(b.comeBack("open", state, answer), "/deep")
				b.expectSignedInAs("u1")
			}
			b.Post("/logout", nil)
			b.comeBack("open", state, "code=u1").ExpectRedirect("/login?app=wiki")
			b.expectSignedInAs("")
		})
	}
}

func TestCancellingInOneTab(t *testing.T) {
	p := newPortal(t)
	b := p.browser()
	early, late, finished := b.leave("open", toApp), b.leave("open", toApp), b.leave("open", "")
	errorPage := "/login?error=access_denied&" + toApp
	b.expectAt(b.comeBack("open", early, "error=access_denied"), errorPage)
	p.Clock.Advance(time.Second)
	b.expectAt(b.comeBack("open", finished, "code=u1"), "/")
	b.expectAt(b.comeBack("open", late, "error=access_denied"), errorPage)
	b.expectAt(b.Get(errorPage), "/deep")

	// Someone who was signed in before they tried is still told.
	refused := b.signIn("closed", "u2", toApp).ExpectRedirect("error=signup_closed")
	expectText(t, b.Get(refused.String()).Expect(http.StatusOK), "sign-up is not open")
}

func TestAnErrorPageKeepsTheWayToTheApp(t *testing.T) {
	b := newPortal(t).browser()
	button := `href="` + html.EscapeString("/login?"+toApp) + `"`
	mixedUp := b.comeBack("closed", b.leave("open", toApp), "code=u1")
	expectText(t, mixedUp.Expect(http.StatusUnauthorized), button)
	expectText(t, b.Get("/oauth/social/missing?"+toApp).Expect(http.StatusNotFound), button)
	b.comeBack("open", "unknown", "code=u1").Expect(http.StatusUnauthorized)
	b.expectSignedInAs("")
}

func TestCookiesStaySmall(t *testing.T) {
	const limit = 3 << 10
	p := newPortal(t)
	old := p.AddAccount(directory.Account{Username: "old", Email: "u1@example.test", EmailVerified: true})
	long := "/" + strings.Repeat("x", web.MaxReturnLength-1)
	b := p.browser()
	b.Together(slices.Repeat([]string{"/oauth/social/open"}, 100)...)
	for range 20 {
		b.leave("open", "return="+long)
	}
	b.signIn("open", "u1", "return="+long).ExpectRedirect("/account-claim")
	if got := b.cookieBytes(); got > limit {
		t.Errorf("the cookies have %d bytes", got)
	}
	b.expectAt(b.Post("/account-claim", url.Values{"step": {"confirm"}, "account": {old.ID}}), long)
}

func TestASecondFactorInTwoTabs(t *testing.T) {
	p := newPortal(t)
	b := p.browser()
	var states, prompts []string
	for i := range 3 {
		states = append(states, b.leave("open", fmt.Sprint("mfa=1&return=/tab", i)))
	}
	var apps []webtest.TOTPApp
	for _, state := range states[:2] {
		p.Clock.Advance(time.Second)
		prompt := b.comeBack("open", state, "code=u1").ExpectRedirect(web.SecondFactorPath).String()
		prompts = append(prompts, prompt)
		apps = append(apps, webtest.ScanTOTP(t, b.Get(prompt)))
	}
	b.expectAt(b.comeBack("open", states[0], "code=u1"), prompts[0]) // the Back button

	expectText(t, b.Post(prompts[0], apps[0].Form(p.Clock.Now())).Expect(http.StatusOK), `href="/tab0"`)
	b.expectAt(b.Post(prompts[1], apps[1].Form(p.Clock.Now())), "/tab1")
	b.expectAt(b.comeBack("open", states[2], "code=u1"), "/tab2") // which does not ask again
	p.expectSessionsOf("u1", 1)
}

func TestASecondFactorThatIsNoLongerAskedFor(t *testing.T) {
	p := newPortal(t)
	b := p.browser()
	code := url.Values{"code": {"000000"}}
	prompt := b.signIn("open", "u1", toApp+"&mfa=1").ExpectRedirect(web.SecondFactorPath).String()
	p.Clock.Advance(time.Hour)
	b.expectAt(b.Post(prompt, code), "/login?error=sign_in_expired&app=wiki&mfa=1&return=%2Fdeep")

	b.signIn("open", "u2", "")
	b.expectAt(b.Post(web.SecondFactorPath+"?"+toApp, code), "/deep")
}

func TestAnAccountClaimInTwoTabs(t *testing.T) {
	p := newPortal(t)
	old := p.AddAccount(directory.Account{Username: "old", Email: "u1@example.test", EmailVerified: true})
	confirm := url.Values{"step": {"confirm"}, "account": {old.ID}}
	b := p.browser()
	slow := b.signIn("open", "u1", toApp).ExpectRedirect("/account-claim").String()
	p.Clock.Advance(time.Hour)
	b.expectAt(b.Post(slow, confirm), "/login?error=sign_in_expired&"+toApp)

	state := b.leave("open", "return=/first")
	first := b.comeBack("open", state, "code=u1").ExpectRedirect("/account-claim").String()
	second := b.signIn("open", "u1", "return=/second").ExpectRedirect("/account-claim").String()
	b.expectAt(b.comeBack("open", state, "code=u1"), first) // the Back button
	b.expectAt(b.Post(first, confirm), "/first")
	b.expectAt(b.Get(b.Post(second, confirm).ExpectRedirect("/login").String()), "/second")
}

func TestLinkingThatIsSlowOrRepeatedEndsAtTheAccountPage(t *testing.T) {
	p := newPortal(t)
	b := p.browser()
	b.FollowLink(p.AddAccount(directory.Account{Username: "owner"}))
	done, slow := stateOf(b.Post("/account/link/closed", nil)), stateOf(b.Post("/account/link/open", nil))
	b.expectAt(b.comeBack("closed", done, "code=u1"), "/account?notice=linked")
	b.expectAt(b.comeBack("closed", done, "code=u1"), "/account")
	p.Clock.Advance(11 * time.Minute)
	b.expectAt(b.comeBack("open", slow, "code=u2"), "/account?error=sign_in_expired")
	b.expectSignedInAs("owner")
}
