package gate_test

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

// forgetfulJar keeps no cookie whose name has the prefix.
type forgetfulJar struct {
	http.CookieJar
	prefix string
}

func (j forgetfulJar) SetCookies(u *url.URL, cookies []*http.Cookie) {
	j.CookieJar.SetCookies(u, slices.DeleteFunc(cookies, func(c *http.Cookie) bool { return strings.HasPrefix(c.Name, j.prefix) }))
}

// codeURL takes a signed-in client as far as the URL with the code.
func codeURL(c *h.Client, target string) *url.URL {
	c.T.Helper()
	return c.Load(c.Load(target).Expect(http.StatusFound).Location().String()).Expect(http.StatusFound).Location()
}

func TestBrowserSignIn(t *testing.T) {
	t.Parallel()
	second, third, open := h.FreePort(t), h.FreePort(t), h.FreePort(t)
	onPort := func(port int) string { return fmt.Sprintf("http://auth.localhost:%d", port) }
	s := h.Start(t, h.Config{
		Portal: "log\npostern_portal",
		Sites: block("logged", "log\npostern_gate\nreverse_proxy %APP%") +
			block("part", "postern_gate /admin/*\nreverse_proxy %APP%") +
			block("nested", "handle_path /app/* {\npostern_gate\nreverse_proxy %APP%\n}") +
			block("rewritten", "rewrite * /index.php?page={path}\npostern_gate\nreverse_proxy %APP%") +
			block("blind", "@coded query postern_code=*\nredir @coded {path}\npostern_gate\nreverse_proxy %APP%") +
			block("*.wild", "@named host named.wild.localhost\nhandle @named {\npostern_gate\nreverse_proxy %APP%\n}\n"+
				"handle {\npostern_gate {\norigins http://listed.wild.localhost:%PORT%\n}\nreverse_proxy %APP%\n}") +
			site("staff", "allow role staff") + site("strong", "require mfa") +
			onPort(second) + " {\npostern_gate\nreverse_proxy %APP%\n}\n" + onPort(third) + " {\npostern_gate\nreverse_proxy %APP%\n}\n" +
			fmt.Sprintf(":%d {\npostern_gate {\norigins https://front.example.test\n}\nreverse_proxy %%APP%%\n}\n", open),
	})
	s.AddUser(h.User{Username: "u1", Email: "u1@example.test"})
	s.AddUser(h.User{Username: "u2", Roles: []string{"staff"}})

	t.Run("returns to the address byte for byte", func(t *testing.T) {
		for _, uri := range []string{"/", "/a%2Fb//c?x=%2b+y&&z", "/empty?", "//other.test/x", "/?a=postern_code=1&", "/long?q=" + strings.Repeat("%20x", 2000)} {
			h.Equal(t, "URI", s.SignIn("u1").Open(s.Gated(uri)).Echo().URI, uri)
		}
	})

	t.Run("only a page load is redirected", func(t *testing.T) {
		c := h.NewClient(t)
		for _, refusal := range []*h.Response{
			c.Load(s.Gated("/"), "Sec-Fetch-Mode", "cors"), c.Load(s.Gated("/"), "X-Requested-With", "XMLHttpRequest"),
			c.Get(s.Gated("/"), "Accept", "application/json"),
			c.PostForm(s.Gated("/save"), url.Values{"a": {"1"}}, "Accept", "text/html").Expect(http.StatusUnauthorized, "Start again"),
		} {
			expectHeaders(t, refusal.Expect(http.StatusUnauthorized).Header, "Set-Cookie", "", "Location", "", "WWW-Authenticate", `Bearer realm="postern"`)
		}
		h.Equal(t, "where a page load ends", c.Open(s.Gated("/")).URL.Path, "/login")
	})

	t.Run("a gate on part of a site", func(t *testing.T) {
		c := s.SignIn("u1")
		for _, target := range []string{s.URL("part", "/admin/x?y=1"), s.URL("nested", "/app/x?y=1"), s.URL("rewritten", "/x?y=1")} {
			page := c.Open(target)
			h.Equal(t, "address", page.URL.String(), target)
			expectHeaders(t, page.Echo().Header, "Remote-User", "u1")
		}
	})

	t.Run("one host on three ports", func(t *testing.T) {
		c := s.SignIn("u1")
		c.Open(onPort(second)).Echo()
		c.Open(onPort(third)).Echo()
		for _, port := range []int{second, third} {
			expectHeaders(t, c.Get(onPort(port)).Echo().Header, "Remote-User", "u1", "Cookie", "")
		}
	})

	t.Run("only named origins get a code", func(t *testing.T) {
		c := s.SignIn("u1")
		c.Open(s.URL("named.wild", "/")).Echo()
		c.Open(s.URL("listed.wild", "/")).Echo()
		c.Load(s.URL("other.wild", "/")).Expect(http.StatusUnauthorized, "You cannot sign in at this address")
		c.Load(s.Gated("/"), "Host", "app.localhost:1").Expect(http.StatusUnauthorized)
		catchAll := "http://" + h.Loopback(open)
		expectHeaders(t, c.Load(catchAll, "Host", "bad.test").Expect(http.StatusUnauthorized).Header, "Location", "", "Set-Cookie", "")
		s.AwaitLine(t, "`origins`")
		c.Get(catchAll, "Host", "bad.test", "Authorization", "Bearer "+s.PersonalToken("u1")).Echo()

		start := c.Load(catchAll+"/x", "Host", "front.example.test").Expect(http.StatusFound)
		expectIn(t, "the cookie behind a TLS proxy", start.Header.Get("Set-Cookie"), "__Host-postern_flow=", "Secure")
		expectIn(t, "the way back", c.Load(start.Location().String()).Header.Get("Location"), "https://front.example.test/x?postern_code=")
	})

	t.Run("the request cannot be altered", func(_ *testing.T) {
		c := s.SignIn("u1")
		start := c.Load(s.Gated("/")).Location()
		for _, changes := range [][]string{{"uri", "QGJhZC50ZXN0"}, {"uri", ""}, {"request", "x"}} {
			c.Load(s.Auth("/login/gate?") + h.With(start.Query(), changes...).Encode()).Expect(http.StatusBadRequest)
		}
	})

	t.Run("a code is for one browser, origin and use", func(t *testing.T) {
		owner, stranger := s.SignIn("u1"), h.NewClient(t)
		before := s.App.Requests.Load()
		h.Equal(t, "a browser without cookies ends at", stranger.Open(codeURL(owner, s.Gated("/1")).String()).URL.Path, "/login")
		h.Equal(t, "one with a flow cookie ends at", stranger.Open(codeURL(owner, s.Gated("/2")).String()).URL.Path, "/login")

		owner.Load(s.URL("logged", "/"))
		owner.Load(s.URL("logged", "/3?"+codeURL(owner, s.Gated("/3")).RawQuery)).Expect(http.StatusFound)
		h.Equal(t, "the cookie at another origin", owner.Cookie(s.URL("logged", "/"), s.GateCookieName()), "")

		code := codeURL(owner, s.Gated("/4")).String()
		owner.PostForm(code, nil).Expect(http.StatusBadRequest)
		expectIn(t, "first use", owner.Load(code).Header.Get("Set-Cookie"), s.GateCookieName(), "HttpOnly", "SameSite=Lax")
		expectHeaders(t, owner.Load(code).Header, "Set-Cookie", "", "Location", s.Gated("/4"))
		h.Equal(t, "requests that reached the app", s.App.Requests.Load(), before)
	})

	t.Run("tabs that race", func(t *testing.T) {
		c := s.SignIn("u1")
		first := codeURL(c, s.Gated("/first"))
		c.SetCookie(s.Gated("/"), fmt.Sprintf("postern_flow_%d", s.Port), "")
		codes := []*url.URL{first, codeURL(c, s.Gated("/second")), codeURL(c, s.Gated("/third"))}
		for _, code := range codes {
			h.Equal(t, "URI", c.Open(code.String()).Echo().URI, code.Path)
		}
	})

	t.Run("a page, not a loop", func(_ *testing.T) {
		for _, lost := range []string{"postern_gate", "postern_flow"} {
			c := s.SignIn("u1")
			c.HTTP.Jar = forgetfulJar{c.HTTP.Jar, lost}
			c.Open(s.Gated("/")).Expect(http.StatusUnauthorized, "not keeping cookies")
		}
		s.SignIn("u1").Open(s.URL("blind", "/x")).Expect(http.StatusBadRequest, "going in circles")
		s.AwaitLine(t, "keeps postern_code from the gate")
	})

	t.Run("the 403 page offers another account", func(t *testing.T) {
		c := s.SignIn("u1")
		denied := c.Open(s.URL("staff", "/x?y=1")).Expect(http.StatusForbidden, "u1@example.test")
		c.Get(s.URL("staff", "/")).Expect(http.StatusForbidden, `"code":"forbidden"`)
		login := c.Press(denied, "Use another account").Expect(http.StatusOK)
		h.Equal(t, "prompt", login.URL.Query().Get("prompt"), "login")
		c.Press(c.Open(s.Link("u2")), "Sign in")
		for _, page := range []*h.Response{c.Open(s.Auth(login.URL.Query().Get("return"))), c.Press(denied, "Try again")} {
			h.Equal(t, "URI", page.Echo().URI, "/x?y=1")
			expectHeaders(t, page.Echo().Header, "Remote-User", "u2")
		}
	})

	t.Run("step-up", func(t *testing.T) {
		s.AddUser(h.User{Username: "u3"})
		c := s.SignIn("u3")
		_, page := h.Enrol(c, c.Open(s.URL("strong", "/x")))
		h.Equal(t, "URI", page.Echo().URI, "/x")
		h.NewClient(t).Get(s.URL("strong", "/"), h.Bearer(s.PersonalToken("u3"))...).Expect(http.StatusForbidden, "second_factor_required")
	})

	t.Run("no code or token is logged", func(t *testing.T) {
		c, token := s.SignIn("u1"), s.PersonalToken("u1")
		code := codeURL(c, s.URL("logged", "/secretive"))
		c.Open(code.String()).Echo()
		c.Load(code.String())
		c.Get(s.URL("logged", "/"), h.Bearer(token+"x")...)
		c.Get(s.URL("logged", "/the-last-request"), h.Bearer(token)...)
		s.AwaitLine(t, "/the-last-request")
		expectNotIn(t, "the log", s.Output(), code.Query().Get("postern_code"), token, c.Cookie(s.URL("logged", "/"), s.GateCookieName()))
	})
}

func TestStepUpGivesAnOldCookieNothing(t *testing.T) {
	t.Parallel()
	s := h.Start(t, h.Config{Sites: block("mixed", "postern_gate\npostern_gate /admin {\nrequire mfa\n}\nreverse_proxy %APP%")})
	s.AddUser(h.User{Username: "u1"})
	c, admin := s.SignIn("u1"), s.URL("mixed", "/admin")
	weak := cookieAt(s, c, s.URL("mixed", "/"))
	c.Get(admin).Expect(http.StatusForbidden, "second_factor_required")
	_, page := h.Enrol(c, c.Open(admin))
	page.Echo()
	h.NewClient(t).Get(admin, "Cookie", weak).Expect(http.StatusForbidden)
}

func TestChromiumOverHTTPS(t *testing.T) {
	t.Parallel()
	port := h.FreePort(t)
	at := func(name string) string { return fmt.Sprintf("https://%s.localhost:%d", name, port) }
	s := h.Start(t, h.Config{Issuer: at("auth"), Sites: at("auth") + " {\npostern_portal\n}\n" +
		at("wiki") + " {\npostern_gate\nreverse_proxy %APP%\n}\n" + at("staff") + " {\npostern_gate {\nallow role staff\n}\nreverse_proxy %APP%\n}\n"})
	s.AddUser(h.User{Username: "u1", Email: "u1@example.test"})
	h.Eventually(t, "the certificates are made", func() bool { return strings.Count(s.Output(), "certificate obtained successfully") >= 3 })
	browser := h.StartChromium(t)
	browser.Open(s.Link("u1"))
	browser.Press("Sign in")
	h.Eventually(t, "the link is spent", func() bool { return !strings.Contains(browser.URL(), "/login/link") })
	browser.Open(at("wiki") + "/page?x=1#part")
	browser.WaitFor(`"Remote-User":["u1"]`)
	h.Equal(t, "address", browser.URL(), at("wiki")+"/page?x=1#part")
	browser.Open(at("staff"))
	browser.WaitFor("You do not have access")
	browser.Press("Use another account")
	h.Eventually(t, "the sign-in page opens", func() bool { return strings.Contains(browser.URL(), "prompt=login") })
}

func TestOthersCannotUseUpASignedInPersonsRateLimit(t *testing.T) {
	t.Parallel()
	const limit = 5
	s := h.Start(t, h.Config{Postern: fmt.Sprintf("rate_limit {\nfailures %d\nwindow 24h\n}", limit), Sites: site("second")})
	s.AddUser(h.User{Username: "member"})
	member, stranger := s.SignIn("member"), h.NewClient(t)
	exhaust := func(c *h.Client, header ...string) {
		fail := func() *h.Response { return c.Get(s.Auth("/oauth/authorize?client_id=none"), header...) }
		for range 2 * limit {
			fail()
		}
		fail().Expect(http.StatusTooManyRequests)
	}

	exhaust(member, "Sec-Fetch-Site", "cross-site", "Sec-Fetch-Mode", "no-cors", "Sec-Fetch-Dest", "image")
	member.Open(s.Gated("/")).Echo()
	stranger.Open(s.Gated("/")).Expect(http.StatusOK, "Sign in")

	exhaust(stranger)
	member.Open(s.URL("second", "/")).Echo()
}

func TestTheSignInPageNamesAnAppBehindTheSitesGate(t *testing.T) {
	t.Parallel()
	s := h.Start(t, h.Config{Sites: block("home", `postern_gate {
			title Home
		}
		handle /photos/* {
			postern_gate {
				title Photos
			}
		}
		reverse_proxy %APP%`)})
	for path, want := range map[string]string{"/photos/2024?view=grid": "Sign in to Photos", "/photos-old": "Sign in to Home"} {
		h.NewClient(t).Open(s.URL("home", path)).Expect(http.StatusOK, want)
	}
}
