package factors

import (
	"net/http"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestSignInPage(t *testing.T) {
	t.Parallel()
	s := startSite(t, h.FileStore, startCorp(t, "organization corp", "link_by_email"))

	s.run(t, "an organization narrows the providers", func(t *testing.T, s site) {
		c := h.NewClient(t)
		lacks(t, c.Open(s.Auth("/login?org=corp")).Expect(http.StatusOK, "Continue with Corp"), "Continue with GitHub")
		lacks(t, c.Open(s.Auth("/login?org=default")).Expect(http.StatusOK, "Continue with GitHub"), "Continue with Corp")
		c.Open(s.Auth("/login?org=other")).Expect(http.StatusOK, "Continue with GitHub", "Continue with Corp")
	})
	s.run(t, "the hint and the language carry through", func(t *testing.T, s site) {
		s.github.Put(h.GitHubUser{ID: 1, Login: "polyglot", Emails: []string{"polyglot@example.test"}})
		c := h.NewClient(t)
		page := c.Open(s.AuthorizeURL("notes", "ui_locales", "de", "login_hint", `a"b`, "acr_values", "mfa")).Expect(http.StatusOK, `value="a&#34;b"`)
		page = c.Press(c.Press(page, "Weiter mit GitHub"), "Authorize", "login", "polyglot").Expect(http.StatusOK, "Zweiten Faktor einrichten")
		c.Press(page, "Aktivieren", "code", h.ScanTOTP(t, page.Body).Code()).Expect(http.StatusOK, "Wiederherstellungscodes")
	})
	s.run(t, "a fresh sign-in may be another account's, and asks for its factor", func(t *testing.T, s site) {
		s.github.Put(h.GitHubUser{ID: 2, Login: "other", Emails: []string{"other@example.test"}})
		owner := h.NewClient(t)
		s.github.SignIn(owner, owner.Open(s.Auth("/login")), "other")
		app := s.EnrolTOTP(owner)

		c := s.newUser("current")
		s.EnrolTOTP(c)
		page := c.Open(s.Auth("/login?prompt=login&return=/account")).Expect(http.StatusOK, "You are signed in as current")
		prompt := s.github.SignIn(c, page, "other").Expect(http.StatusOK, "continue as other")
		s.account(c).Expect(http.StatusOK, "Signed in as current")
		app.Answer(c, prompt).Expect(http.StatusOK, "Signed in as other")
	})
	s.run(t, "link_by_email does not skip the factor", func(t *testing.T, s site) {
		s.AddUser(h.User{Username: "u1", Email: "u1@corp.test"})
		app := s.EnrolTOTP(s.SignIn("u1"))
		c := h.NewClient(t)
		prompt := c.Press(c.Open(s.Gated("/")), "Continue with Corp")
		h.Equal(t, "signed in", s.signedIn(c), false)
		h.Equal(t, "user", app.Answer(c, prompt).Echo().Header.Get("Remote-User"), "u1")
	})
	s.run(t, "a step-up returns only to this site", func(t *testing.T, s site) {
		c := s.newUser("returner")
		_, page := h.Enrol(c, c.Open(s.Auth("/login?mfa=1&return=//bad.test")))
		h.Equal(t, "where", page.URL.String(), s.Auth("/account"))
	})
}
