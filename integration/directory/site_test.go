// Package directory tests organizations, groups, import and account claim.
package directory

import (
	"fmt"
	"hash/crc32"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

// Hashes of "password", but for bcrypt's, which is of "U*U".
const (
	sha1Hash   = "5baa61e4c9b93f3f0682250b6cf8331b7ee68fd8"
	bcryptHash = "$2y$05$CCCCCCCCCCCCCCCCCCCCC.E5YPO9kmyuRGyh0XouQYb4YMJKvyOeW"
	argonHash  = "$argon2id$v=19$m=256,t=2,p=1$c29tZXNhbHQ$nf65EOgLrQMR/uIPnA4rEsF5h7TKyQwu9U1bMCHGi/4"
)

// site is a server with GitHub as its provider.
type site struct {
	*h.Server
	github *h.GitHub
}

func startSite(t *testing.T, config h.Config, providerLines ...string) site {
	github := h.StartGitHub(t)
	config.Postern += github.Provider(providerLines...)
	return site{Server: h.Start(t, config), github: github}
}

// run runs a subtest on the shared server.
func (s site) run(t *testing.T, name string, test func(*testing.T, site)) {
	t.Run(name, func(t *testing.T) {
		server := *s.Server
		server.T = t
		test(t, site{Server: &server, github: s.github})
	})
}

func (s site) write(content string) string {
	path := filepath.Join(s.T.TempDir(), "members")
	h.Must(s.T, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func (s site) importRows(rows string) {
	s.T.Helper()
	s.Admin(http.MethodPost, "/imports", "username,email,name,roles,groups,password_hash\n"+rows).Expect(http.StatusOK)
}

// person is someone at GitHub, with an id and by default an email made from the login.
func person(login string, emails ...string) h.GitHubUser {
	if len(emails) == 0 {
		emails = []string{login + "@github.test"}
	}
	return h.GitHubUser{ID: int64(crc32.ChecksumIEEE([]byte(login))), Login: login, Emails: emails}
}

// arrive starts at the gated app in a new browser, and signs in at GitHub.
func (s site) arrive(user h.GitHubUser) (*h.Client, *h.Response) {
	s.T.Helper()
	s.github.Put(user)
	c := h.NewClient(s.T)
	return c, s.github.SignIn(c, c.Open(s.Gated("/start?x=1")), user.Login)
}

// claimant arrives, and must land on the claim page.
func (s site) claimant(user h.GitHubUser) *h.Client {
	s.T.Helper()
	c, page := s.arrive(user)
	page.Expect(http.StatusOK, "Is this your account?")
	return c
}

// member arrives, and must reach the app under a username.
func (s site) member(user h.GitHubUser, username string) *h.Client {
	s.T.Helper()
	c, page := s.arrive(user)
	reachedAs(page, username)
	return c
}

func reachedAs(page *h.Response, username string) {
	page.Expect(http.StatusOK, fmt.Sprintf(`"Remote-User":[%q]`, username))
}

type object = map[string]any

func (s site) post(c *h.Client, path string, body any) *h.Response {
	s.T.Helper()
	return c.SendJSON(http.MethodPost, s.Auth(path), body)
}

func data[T any](r *h.Response) T { return h.Decode[struct{ Data T }](r).Data }

func code(name string) string { return fmt.Sprintf(`"code":%q`, name) }

func (s site) user(username string) *h.Response {
	s.T.Helper()
	return s.Admin(http.MethodGet, "/users/"+username, nil)
}

func (s site) id(username string) string {
	s.T.Helper()
	return h.Decode[h.User](s.user(username).Expect(http.StatusOK)).ID
}

func contains(t *testing.T, output string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(output, text) {
			t.Fatalf("want %q in:\n%s", text, output)
		}
	}
}
