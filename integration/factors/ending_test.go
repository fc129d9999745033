package factors

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

// copyOf returns a browser with copies of some of another's portal cookies.
func (s site) copyOf(c *h.Client, names ...string) *h.Client {
	copied := h.NewClient(s.T)
	s.restore(copied, c, names...)
	return copied
}

func (s site) restore(to, from *h.Client, names ...string) {
	for _, name := range names {
		to.SetCookie(s.Auth("/"), "postern_"+name, from.Cookie(s.Auth("/"), "postern_"+name))
	}
}

// What has been ended stays ended, wherever a sign-in stood at the time.
func TestEndings(t *testing.T) {
	t.Parallel()
	s := startSite(t, h.FileStore, startCorp(t, "link_by_email"))

	for name, signOut := range map[string]func(site, *h.Client, string){
		"page": func(s site, c *h.Client, _ string) { c.Load(s.Auth("/logout")).Expect(http.StatusFound) },
		"api": func(s site, c *h.Client, _ string) {
			c.PostForm(s.Auth("/api/auth/logout"), nil).Expect(http.StatusNoContent)
		},
		"client": func(s site, c *h.Client, _ string) {
			c.Load(s.Auth("/oauth/logout?client_id=notes")).Expect(http.StatusOK)
		},
		"again": func(s site, c *h.Client, name string) {
			c.Press(c.Open(s.Link(name)), "Sign in")
			c.Press(c.Open(s.Auth("/logout")), "Sign out")
		},
	} {
		s.run(t, "outdated cookies sign out: "+name, func(_ *testing.T, s site) {
			c := s.newUser("lost-" + name)
			c.Open(s.Gated("/")).Echo()
			before := s.copyOf(c, "session", "refresh")
			c.Press(c.Open(s.Link("lost-"+name)), "Sign in")
			s.restore(c, before, "session", "refresh") // as if that reply had been lost
			signOut(s, c, "lost-"+name)
			c.Get(s.Gated("/")).Expect(http.StatusUnauthorized)
		})
	}
	s.run(t, "a session that owes a factor signs out by its token", func(_ *testing.T, s site) {
		session := s.newUser("owing").Cookie(s.Auth("/"), "postern_session")
		s.demandSecondFactor("strict", "owing")
		h.NewClient(s.T).PostForm(s.Auth("/api/auth/logout"), nil, h.Bearer(session)...).Expect(http.StatusNoContent)
		s.Admin(http.MethodGet, "/users/owing/sessions", nil).Expect(http.StatusOK, `"items":[]`)
	})
	s.run(t, "a slow body does not outlast its session", func(t *testing.T, s site) {
		c := s.newUser("slow")
		body := "code=" + h.ScanTOTP(t, c.Open(s.Auth("/account/totp")).Body).Code()
		conn, err := net.Dial("tcp", h.Loopback(s.Port))
		h.Must(t, err)
		defer conn.Close()
		cookies := ""
		for _, name := range []string{"postern_session", "postern_ceremony"} {
			cookies += name + "=" + c.Cookie(s.Auth("/"), name) + "; "
		}
		_, err = fmt.Fprintf(conn, "POST /account/totp HTTP/1.1\r\nHost: auth.localhost\r\nExpect: 100-continue\r\nCookie: %s\r\n"+
			"Content-Type: application/x-www-form-urlencoded\r\nContent-Length: %d\r\n\r\n", cookies, len(body))
		h.Must(t, err)
		replies := bufio.NewReader(conn)
		expect := func(status int) {
			reply, err := http.ReadResponse(replies, nil)
			h.Must(t, err)
			defer reply.Body.Close()
			h.Equal(t, "status", reply.StatusCode, status)
		}
		expect(http.StatusContinue)
		s.Admin(http.MethodDelete, "/users/slow/sessions", nil).Expect(http.StatusNoContent)
		_, err = conn.Write([]byte(body))
		h.Must(t, err)
		expect(http.StatusUnauthorized)
		s.Admin(http.MethodGet, "/users/slow/factors", nil).Expect(http.StatusOK, `"totp":false`)
	})
	s.run(t, "a first proof works once, and ends with a reset", func(t *testing.T, s site) {
		app := s.EnrolTOTP(s.newUser("reset"))
		c, prompt := s.followLink("reset")
		copied := s.copyOf(c, "pending")
		app.Answer(c, prompt).Expect(http.StatusOK, "Your account")
		h.Equal(t, "a used one", copied.Load(prompt.URL.String()).RedirectQuery().Get("error"), "sign_in_expired")

		cancelled, prompt := s.followLink("reset")
		copied = s.copyOf(cancelled, "pending")
		cancelled.Press(prompt, "Use another account")
		h.Equal(t, "a cancelled one", copied.Load(prompt.URL.String()).RedirectQuery().Get("error"), "sign_in_expired")

		waiting, prompt := s.followLink("reset")
		unused := s.Link("reset")
		s.CLI("user", "reset-factors", "reset")
		h.Equal(t, "one from before", waiting.Load(prompt.URL.String()).RedirectQuery().Get("error"), "sign_in_expired")
		waiting.Open(unused).Expect(http.StatusNotFound)
		s.Admin(http.MethodGet, "/audit?action=sign_in_failed", nil).Expect(http.StatusOK, "link_invalid")
		s.SignIn("reset")
	})
	s.run(t, "link_by_email waits for the second factor", func(_ *testing.T, s site) {
		s.AddUser(h.User{Username: "guarded", Email: "u1@corp.test"})
		owner, c := s.SignIn("guarded"), h.NewClient(s.T)
		enrol := c.Press(c.Open(s.Auth("/login?mfa=1")), "Continue with Corp").Expect(http.StatusOK, h.EnrolmentPrompt)
		s.CLI("user", "set", "guarded", "--roles", "postern:staff")
		c.Press(enrol, "Turn on", "code", h.ScanTOTP(s.T, enrol.Body).Code()).Expect(http.StatusConflict)
		s.Admin(http.MethodGet, "/users/guarded/factors", nil).Expect(http.StatusOK, `"totp":false`)
		s.CLI("user", "set", "guarded", "--roles", "")

		app := s.EnrolTOTP(owner)
		prompt := c.Press(c.Open(s.Gated("/")), "Continue with Corp")
		s.Admin(http.MethodGet, "/users/guarded", nil).Expect(http.StatusOK, `"identities":[]`)
		app.Answer(c, prompt).Echo()
		s.Admin(http.MethodGet, "/users/guarded", nil).Expect(http.StatusOK, `"provider":"corp"`)
	})
	s.run(t, "a form is for the account that was shown it", func(t *testing.T, s site) {
		c := s.newUser("tab-one")
		form := c.Open(s.Auth("/account/sessions/end"))
		other := s.newUser("tab-two")
		c.Press(c.Open(s.Link("tab-two")), "Sign in")
		_, target, fields := form.Control("End sessions")
		h.Equal(t, "the answer", c.PostForm(target.String(), fields).RedirectQuery().Encode(), url.Values{"error": {"other_account"}}.Encode())
		h.Equal(t, "still signed in", s.signedIn(other), true)
	})
}
