package spine

import (
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/oauth2"

	h "github.com/postern-auth/postern/integration/harness"
)

type envelope[T any] struct {
	Success  bool
	Data     T
	Error    struct{ Code string }
	Metadata struct{ Timestamp string }
}

type self struct {
	Person       *struct{ ID, Slug, FullName, Email, GithubLogin string }
	AccountLevel string
}

type listedSession struct {
	JTI, UserAgent, IPAddress, IssuedAt, ExpiresAt string
	Current                                        bool
}

type githubSite struct {
	*h.Server
	github *h.GitHub
}

func startGitHubSite(t *testing.T, store string) githubSite {
	github := h.StartGitHub(t, octocat,
		h.GitHubUser{ID: 2, Login: "shy", UnverifiedEmails: []string{"shy@example.test"}},
		h.GitHubUser{ID: 3, Login: "hubot", Emails: []string{"hubot@example.test"}})
	return githubSite{h.Start(t, h.Config{Store: store, Postern: "cookie_prefix cfp" + github.Provider("signup open")}), github}
}

// callback goes as far as GitHub's redirect, and returns its target.
func (s githubSite) callback(c *h.Client, login, returnTo string) *url.URL {
	return c.PressOnce(c.Open(s.Auth("/api/auth/github/start?return="+url.QueryEscape(returnTo))), "Authorize", "login", login).Location()
}

func (s githubSite) signIn(login string) *h.Client {
	c := h.NewClient(s.T)
	c.Get(s.callback(c, login, "/").String(), "User-Agent", "browser of "+login).Expect(302)
	return c
}

func (s githubSite) me(c *h.Client, header ...string) self {
	return h.Decode[envelope[self]](c.Get(s.Auth("/api/auth/me"), header...).Expect(200, `"success":true`, `"timestamp"`)).Data
}

func (s githubSite) post(c *h.Client, path string, header ...string) *h.Response {
	return c.Do(http.MethodPost, s.Auth("/api/auth"+path), nil, header...)
}

func TestGitHubStartAndCallback(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		s, c := startGitHubSite(t, store), h.NewClient(t)

		start := c.Get(s.Auth("/api/auth/github/start")).Expect(302)
		sent := start.RedirectQuery()
		h.Equal(t, "scope", sent.Get("scope"), "read:user user:email")
		h.Equal(t, "redirect_uri", sent.Get("redirect_uri"), s.Auth("/api/auth/github/callback"))
		h.Equal(t, "the state cookie", c.Cookie(s.Auth("/"), "cfp_oauth_state"), sent.Get("state"))
		h.Equal(t, "the length of 32 bytes of state", len(sent.Get("state")), 43)
		h.Equal(t, "the challenge's length", len(sent.Get("code_challenge")), len(oauth2.S256ChallengeFromVerifier("")))
		for _, line := range start.Header.Values("Set-Cookie") {
			if !strings.Contains(line, "HttpOnly") || !strings.Contains(line, "Max-Age=600") || !strings.Contains(line, "SameSite=Lax") {
				t.Errorf("a flow cookie is too loose: %s", line)
			}
		}

		wrongState := s.callback(c, "Octocat", "/")
		wrongState.RawQuery = h.With(wrongState.Query(), "state", "other").Encode()
		c.Get(wrongState.String()).Expect(401, `"oauth_state_mismatch"`)
		h.Equal(t, "the state cookie after a mismatch", c.Cookie(s.Auth("/"), "cfp_oauth_state"), "")

		tampered := s.callback(c, "Octocat", "/")
		c.SetCookie(s.Auth("/"), "cfp_oauth_session", c.Cookie(s.Auth("/"), "cfp_oauth_session")+"x")
		c.Get(tampered.String()).Expect(401, `"oauth_session_invalid"`)
		h.NewClient(t).Load(wrongState.String()).Expect(401, "could not be finished")
		h.NewClient(t).Get(s.callback(c, "Octocat", "/").String()).Expect(401, `"oauth_state_mismatch"`)

		denied := c.PressOnce(c.Open(s.Auth("/api/auth/github/start")), "Deny").Location()
		h.Equal(t, "after a denial", c.Get(denied.String()).Header.Get("Location"), "/login?error=access_denied")
		badCode := s.callback(c, "Octocat", "/")
		badCode.RawQuery = h.With(badCode.Query(), "code", "wrong").Encode()
		h.Equal(t, "after an error with status 200", c.Get(badCode.String()).Header.Get("Location"), "/login?error=github_unreachable")
		badCode = s.callback(c, "Octocat", "/")
		badCode.RawQuery = h.With(badCode.Query(), "code", "spent").Encode()
		c.Open(badCode.String()).Expect(200, "Authorize") // a person is sent round again
		c.Open(s.callback(c, "shy", "/").String()).Expect(200, "verified email")
		h.Equal(t, "after every failure", s.me(c), self{AccountLevel: "anonymous"})
		s.Admin(http.MethodGet, "/users", nil).Expect(200, `"items":[]`)

		for target, want := range map[string]string{
			"/projects?tag=a%20b": "/projects?tag=a%20b", "https://bad.test": "/", "//bad.test": "/", `/\bad.test`: "/",
			"/%09/bad.test": "/", "/\t/bad.test": "/", "javascript:0": "/", "https://app.example.test@bad.test": "/",
		} {
			h.Equal(t, "return to "+target, c.Get(s.callback(c, "Octocat", target).String()).Header.Get("Location"), want)
		}

		first := s.me(c)
		h.Equal(t, "level", first.AccountLevel, "user")
		h.Equal(t, "email", first.Person.Email, "octo@example.test")
		s.github.Put(h.GitHubUser{ID: octocat.ID, Login: "renamed", Emails: []string{"new@example.test"}})
		again := s.me(s.signIn("renamed")).Person
		h.Equal(t, "after a rename at GitHub", *again, struct{ ID, Slug, FullName, Email, GithubLogin string }{first.Person.ID, "octocat", "The Octocat", "new@example.test", "renamed"})
	})
}

func TestSessionRoutes(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		s := startGitHubSite(t, store)
		laptop, phone, other, stranger := s.signIn("Octocat"), s.signIn("Octocat"), s.signIn("hubot"), h.NewClient(t)

		sessionJWT := laptop.Cookie(s.Auth("/"), "cfp_session")
		var claims jwt.RegisteredClaims
		_, _, err := jwt.NewParser().ParseUnverified(sessionJWT, &claims)
		h.Must(t, err)
		h.Equal(t, "the session JWT's minutes", claims.ExpiresAt.Sub(claims.IssuedAt.Time).Minutes(), 15)
		h.Equal(t, "the session JWT as a bearer token", s.me(stranger, h.Bearer(sessionJWT)...).Person.ID, claims.Subject)
		h.Equal(t, "the refresh JWT as a bearer token", s.me(stranger, h.Bearer(laptop.Cookie(s.Auth("/"), "cfp_refresh"))...).AccountLevel, "anonymous")

		s.post(stranger, "/refresh").Expect(401, `"no_refresh_token"`)
		var tabs sync.WaitGroup
		for range 20 {
			tabs.Go(func() {
				if response, err := laptop.Try(http.MethodPost, s.Auth("/api/auth/refresh"), nil); err != nil || response.Status != 200 || response.Body != "" {
					t.Errorf("a racing refresh: %v, %+v", err, response)
				}
			})
		}
		tabs.Wait()
		if laptop.Cookie(s.Auth("/"), "cfp_session") == sessionJWT {
			t.Error("refresh set no new session cookie")
		}
		laptop.SetCookie(s.Auth("/"), "cfp_session", "")
		laptop.Load(s.Auth("/account")).Expect(200, "octocat") // pages renew unaided

		stranger.Get(s.Auth("/api/auth/sessions")).Expect(401, `"unauthenticated"`)
		listed := h.Decode[envelope[[]listedSession]](laptop.Get(s.Auth("/api/auth/sessions")).Expect(200)).Data
		if len(listed) != 2 || !listed[0].Current || listed[1].Current || listed[1].IPAddress != "127.0.0.1" || listed[1].UserAgent != "browser of Octocat" {
			t.Fatalf("sessions: %+v", listed)
		}
		s.post(laptop, "/sessions/"+listed[0].JTI+"/revoke").Expect(409, `"cannot_revoke_current_session"`)
		s.post(laptop, "/sessions/unknown/revoke").Expect(404, `"not_found"`)
		s.post(other, "/sessions/"+listed[1].JTI+"/revoke").Expect(404)
		s.post(laptop, "/sessions/"+listed[1].JTI+"/revoke", "Origin", s.Gated("")).Expect(403)
		s.post(laptop, "/logout", "Sec-Fetch-Site", "same-site").Expect(403)
		phone.Open(s.Gated("/")).Echo()
		s.post(laptop, "/sessions/"+listed[1].JTI+"/revoke").Expect(204)
		phone.Get(s.Gated("/")).Expect(401)
		s.post(phone, "/refresh").Expect(401, `"refresh_token_revoked"`)

		s.post(laptop, "/logout").Expect(204)
		h.Equal(t, "cookies after logout", laptop.Cookie(s.Auth("/"), "cfp_session")+laptop.Cookie(s.Auth("/"), "cfp_refresh"), "")
		h.Equal(t, "a copy of the cookie", s.me(stranger, h.Bearer(sessionJWT)...).AccountLevel, "anonymous")
		h.Equal(t, "someone else", s.me(other).Person.Slug, "hubot")

		for _, path := range []string{"/register", "/login", "/password-reset/request", "/password-reset/confirm"} {
			s.post(stranger, path).Expect(404, `"not_found"`)
		}
	})
}

func TestSignupIsClosedByDefault(t *testing.T) {
	t.Parallel()
	github := h.StartGitHub(t, octocat)
	s, c := h.Start(t, h.Config{Postern: github.Provider()}), h.NewClient(t)
	page := github.SignIn(c, c.Open(s.Auth("/login")), "Octocat").Expect(200)
	h.Equal(t, "the address", page.URL.RequestURI(), "/login?error=signup_closed")
	s.Admin(http.MethodGet, "/users/octocat", nil).Expect(404)
}
