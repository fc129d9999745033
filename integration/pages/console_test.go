package pages

import (
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

var (
	root        = h.User{Username: "root", Name: "Site Owner", Roles: []string{"postern:admin"}}
	shownSecret = regexp.MustCompile(`id="secret">([^<]+)<`)
)

func secretOn(t *testing.T, page *h.Response) string {
	t.Helper()
	return shownSecret.FindStringSubmatch(page.Expect(200, `id="secret"`).Body)[1]
}

func TestChromiumAdministers(t *testing.T) {
	t.Parallel()
	s := h.Start(t, h.Config{Gate: "allow role editor"})
	s.AddUser(root)
	browser := h.StartChromium(t)
	browser.Open(s.Link("root"))
	browser.Press("Sign in")
	browser.WaitFor("Your account")
	browser.Open(s.Auth("/admin"))

	browser.Type("username", "dana")
	browser.Type("roles", "editor")
	browser.Press("Invite")
	browser.WaitFor("Sign-in link for dana")
	dana := h.NewClient(t)
	dana.Press(dana.Open(regexp.MustCompile(`http\S+`).FindString(browser.Text())), "Sign in")
	dana.Open(s.Gated("/")).Echo()

	browser.Press("Continue")
	browser.WaitFor("Use with care")
	browser.Press("Ban")
	browser.WaitFor("Ban this account?")
	dana.Get(s.Gated("/")).Echo()
	browser.Press("Ban")
	browser.WaitFor("Lift the ban")
	dana.Get(s.Gated("/")).Expect(401)

	browser.Press("Audit log")
	browser.WaitFor("PATCH /users/dana")
}

func TestConsoleWithoutScripts(t *testing.T) {
	t.Parallel()
	s := h.Start(t, h.Config{Postern: "allow_private_webhooks"})
	s.AddUser(root)
	s.AddUser(h.User{Username: "staffer", Roles: []string{"postern:staff"}})
	s.AddUser(h.User{Username: "eve", Name: "<b>Eve</b>"})
	c := s.SignIn("root")
	open := func(path string) *h.Response { return c.Open(s.Auth("/admin" + path)).Expect(200) }
	confirmed := func(page *h.Response, label string) *h.Response {
		return c.Press(c.Press(page, label).Expect(200, "Cancel"), label)
	}

	t.Log("who may enter")
	h.Equal(t, "a stranger goes to", h.NewClient(t).Open(s.Auth("/admin/users")).URL.Path, "/login")
	eve, staffer := s.SignIn("eve"), s.SignIn("staffer")
	eve.Open(s.Auth("/admin")).Expect(403)
	eve.PostForm(s.Auth("/admin/users/eve?do=save"), url.Values{"roles": {"postern:admin"}}).Expect(403)
	staffer.Open(s.Auth("/admin")).Expect(200, "Account claims")
	staffer.Open(s.Auth("/admin/users")).Expect(403)
	c.PostForm(s.Auth("/admin/users/eve?do=delete"), nil, "Origin", s.Gated("")).Expect(403)
	c.Open(s.Auth("/admin/users/eve?do=delete")).Expect(200, "cannot be undone")
	c.PostForm(s.Auth("/admin/users/eve?do=end"), nil).Expect(404) // names no session, so ends none
	eve.Get(s.Auth("/api/auth/me")).Expect(200, `"eve"`)

	t.Log("users")
	open("/users?q=ev").Expect(200, "&lt;b&gt;Eve")
	confirmed(open("/users/root"), "Delete").Expect(409, "last administrator")
	c.Press(open("/users/root"), "Save", "roles", "", "name", "Kept").Expect(409, "last administrator", `value="Kept"`)
	confirmed(open("/users/eve"), "End").Expect(200, "Done.")
	eve.Get(s.Auth("/api/auth/me")).Expect(200, `"anonymous"`)
	for i := range 55 {
		s.AddUser(h.User{Username: fmt.Sprintf("member%02d", i)})
	}
	if second := c.Press(open("/users?q=member"), "Next page").Expect(200, "member54", "First page"); strings.Contains(second.Body, "member49") || strings.Contains(second.Body, "staffer") {
		t.Error("the second page repeats the first, or forgot the search")
	}

	t.Log("groups, organizations and teams")
	group := c.Press(open("/groups"), "Create", "name", "R&D / Labs", "roles", "editor, viewer").Expect(200, "R&amp;D / Labs")
	group = c.Press(group, "Add", "username", "eve").Expect(200, "editor, viewer")
	s.Admin(http.MethodGet, "/users/eve", nil).Expect(200, `"effective_roles":["editor","viewer"]`)
	confirmed(confirmed(group, "Remove"), "Delete").Expect(200, "Nothing here.")
	c.Press(open("/organizations"), "Create", "slug", "acme", "name", "Acme", "require_mfa", "on").Expect(200, "checked")
	c.Press(open("/users/eve"), "Save", "organization", "acme").Expect(200, "Done.")
	open("/organizations/acme").Expect(200, "eve")
	team := c.Press(open("/teams"), "Create", "name", "Red", "members", "eve").Expect(200)
	c.Press(c.Press(team, "Add", "username", "staffer"), "Save", "name", "Blue", "captain", "staffer").Expect(200, "Done.")
	s.Admin(http.MethodGet, "/teams/Blue", nil).Expect(200, `"captain":"staffer"`)

	t.Log("clients")
	c.Press(open("/clients"), "Create", "name", "Notes", "redirect_uris", "nonsense").Expect(400, "redirect_uris", `value="Notes"`)
	secret := secretOn(t, c.Press(open("/clients"), "Create", "name", "Notes", "client_id", "notes", "redirect_uris", h.Callback+"\r\n"))
	s.Exchange("notes", s.Code(c, "notes"), "client_secret", secret).Expect(200)
	if page := open("/clients/notes").Expect(200, s.Auth("/oauth/token")); strings.Contains(page.Body, secret) {
		t.Error("the secret is shown again")
	}
	c.Press(open("/clients/notes"), "Save", "skip_consent", "on").Expect(200, "Done.")
	s.Exchange("notes", s.Code(c, "notes"), "client_secret", secretOn(t, confirmed(open("/clients/notes"), "New secret"))).Expect(200)
	confirmed(open("/clients/notes"), "Delete")
	s.Admin(http.MethodGet, "/clients/notes", nil).Expect(404)

	t.Log("webhooks")
	made := c.Press(open("/webhooks"), "Create", "url", "http://"+s.App.Address+"/hook")
	secretOn(t, made)
	hook := c.Press(c.Press(made, "Continue"), "Check again").Expect(200, "Not verified")
	confirmed(hook, "Delete").Expect(200, "Nothing here.")

	t.Log("the audit log")
	open("/audit?actor=root&action=admin_change").Expect(200, "POST /teams")
}

func TestStaffReviewAClaim(t *testing.T) {
	t.Parallel()
	github := h.StartGitHub(t, newcomer)
	s := h.Start(t, h.Config{Postern: github.Provider("signup open")})
	s.AddUser(h.User{Username: "staffer", Roles: []string{"postern:staff"}})
	fileClaim(s, github)

	staffer := s.SignIn("staffer")
	queue := staffer.Open(s.Auth("/admin/claims")).Expect(200, "I ran the 2019 meetups")
	staffer.Press(staffer.Press(queue, "Approve"), "Approve").Expect(200, "Nothing here.")
	s.Admin(http.MethodGet, "/users/rivera", nil).Expect(200, `"subject":"77"`)
}

var newcomer = h.GitHubUser{ID: 77, Login: "rivera", Emails: []string{"rivera@example.test"}}

func fileClaim(s *h.Server, github *h.GitHub) {
	s.AddUser(h.User{Username: "rivera", Name: "Sam Rivera"})
	c := h.NewClient(s.T)
	github.SignIn(c, c.Open(s.Auth("/login")), "rivera")
	c.SendJSON(http.MethodPost, s.Auth("/api/account-claim/request-staff-review"), `{"claimedSlug":"rivera","evidence":"I ran the 2019 meetups."}`).Expect(202)
}
