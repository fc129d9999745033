package gate_test

import (
	"fmt"
	"net/http"
	"sync"
	"testing"
	"time"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestRulesAndRevocation(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		s := h.Start(t, h.Config{Store: store, Postern: h.PublicClient("cli"), Gate: "clients cli", Sites: site("roles", "allow role ops") +
			site("people", "allow user u2", "allow email U3@Example.TEST", "allow domain corp.test", "allow group art")})
		script := h.NewClient(t)
		status := func(name, token string) int { return script.Get(s.URL(name, "/"), h.Bearer(token)...).Status }

		for want, users := range map[int][]h.User{
			http.StatusOK:        {{Username: "u2"}, {Username: "u3", Email: "u3@example.test"}, {Username: "u4", Email: "a@Corp.test"}, {Username: "u5", Groups: []string{"art"}}},
			http.StatusForbidden: {{Username: "u6"}, {Username: "u7", Email: "a@sub.corp.test"}, {Username: "u8", Email: "a@notcorp.test"}},
		} {
			for _, user := range users {
				s.AddUser(user)
				h.Equal(t, user.Username, status("people", s.PersonalToken(user.Username)), want)
			}
		}

		addGroup(s, `{"name":"eng","roles":["ops"]}`)
		s.AddUser(h.User{Username: "u1", Groups: []string{"eng"}})
		personal := s.PersonalToken("u1")
		h.Equal(t, "with the group's role", status("roles", personal), http.StatusOK)
		s.Admin(http.MethodPatch, "/groups/eng", `{"roles":[]}`).Expect(http.StatusOK)
		h.Equal(t, "once the group has lost it", status("roles", personal), http.StatusForbidden)

		// Requests that are under way must not put an old verdict back.
		var busy sync.WaitGroup
		done := make(chan struct{})
		for range 4 {
			busy.Go(func() {
				for {
					select {
					case <-done:
						return
					case <-time.After(time.Millisecond):
						_, _ = script.Try(http.MethodGet, s.URL("roles", "/"), nil, h.Bearer(personal)...)
					}
				}
			})
		}
		for range 10 {
			change(s, "u1", `{"roles":["ops"]}`)
			h.Equal(t, "given the role", status("roles", personal), http.StatusOK)
			change(s, "u1", `{"roles":[]}`)
			h.Equal(t, "without the role", status("roles", personal), http.StatusForbidden)
		}
		close(done)
		busy.Wait()

		c := s.SignIn("u1")
		cookie, access := cookieAt(s, c, s.Gated("/")), s.Tokens(c, "cli").AccessToken
		h.Equal(t, "access token", status("app", access), http.StatusOK)
		h.Equal(t, "access token where its client is not named", status("roles", access), http.StatusUnauthorized)
		c.Press(c.Open(s.Auth("/logout")), "Sign out")
		script.Get(s.Gated("/"), "Cookie", cookie).Expect(http.StatusUnauthorized)
		h.Equal(t, "access token after sign-out", status("app", access), http.StatusUnauthorized)
		h.Equal(t, "personal token after sign-out", status("app", personal), http.StatusOK)
		change(s, "u1", `{"banned":true}`)
		h.Equal(t, "personal token after a ban", status("app", personal), http.StatusUnauthorized)
	})
}

func TestOtherNodesAndOutage(t *testing.T) {
	t.Parallel()
	redis := h.StartRedis(t)
	s := h.Start(t, h.Config{Store: h.RedisStore(redis.URL()), Gate: "public /health"})
	node := s.Node()
	s.AddUser(h.User{Username: "u1"})
	s.AddUser(h.User{Username: "u2"})
	known, unseen, banned := s.PersonalToken("u1"), s.PersonalToken("u1"), s.PersonalToken("u2")
	node.CallApp(banned).Echo()
	change(s, "u2", `{"banned":true}`)
	h.Eventually(t, "the other node refuses", func() bool { return node.CallApp(banned).Status == http.StatusUnauthorized })

	c := s.SignIn("u1")
	cookieAt(s, c, s.Gated("/"))
	s.CallApp(known).Echo()
	redis.Stop()
	s.CallApp(known).Echo()
	c.Get(s.Gated("/")).Echo()
	c.Get(s.Gated("/health")).Echo()
	expectHeaders(t, s.CallApp(unseen).Expect(http.StatusServiceUnavailable).Header, "Set-Cookie", "", "WWW-Authenticate", "")
	redis.Start()
	h.Eventually(t, "the token works", func() bool { return s.CallApp(unseen).Status == http.StatusOK })
	c.Get(s.Gated("/")).Echo()
}

func TestUseAtAGateKeepsASessionAlive(t *testing.T) {
	t.Parallel()
	const idle = 6 * time.Second
	s := h.Start(t, h.Config{Postern: fmt.Sprintf("lifetimes {\nsession %s\n}", idle)})
	s.AddUser(h.User{Username: "u1"})
	c := s.SignIn("u1")
	cookieAt(s, c, s.Gated("/"))
	for end := time.Now().Add(idle + 2*time.Second); time.Now().Before(end); time.Sleep(200 * time.Millisecond) {
		c.Get(s.Gated("/")).Echo()
	}
	time.Sleep(idle + 100*time.Millisecond)
	c.Get(s.Gated("/")).Expect(http.StatusUnauthorized)
}

func TestCookiesSurviveReloadAndRestart(t *testing.T) {
	t.Parallel()
	groups := make([]string, 300)
	for i := range groups {
		groups[i] = fmt.Sprintf("g%035d", i)
	}
	// One entry is all the cache may hold, so the two browsers push each other out.
	s := h.Start(t, h.Config{Postern: "cache_size 1", Gate: "allow group " + groups[299]})
	s.AddUser(h.User{Username: "u1", Groups: groups})
	signedIn, halfway := s.SignIn("u1"), s.SignIn("u1")
	if cookie := cookieAt(s, signedIn, s.Gated("/")); len(cookie) > 200 {
		t.Errorf("the cookie has %d bytes", len(cookie))
	}
	code := codeURL(halfway, s.Gated("/half"))

	s.Config.Sites = site("new")
	s.MustReload()
	h.Equal(t, "URI", halfway.Open(code.String()).Echo().URI, "/half")
	s.Kill()
	s.Start()
	for _, c := range []*h.Client{signedIn, halfway, signedIn} {
		expectIn(t, "groups", c.Get(s.Gated("/")).Echo().Header.Get("Remote-Groups"), groups[0], groups[299])
	}
}
