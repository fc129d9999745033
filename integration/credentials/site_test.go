// Package credentials tests what ends each kind of credential, and that none is logged.
package credentials

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

const (
	appSecret      = "the-secret-of-the-client-app"
	externalSecret = "the-secret-of-the-external-client"

	appClient = `
client app {
	secret ` + appSecret + `
	redirect_uris ` + h.Callback + `
	post_logout_redirect_uris ` + h.Callback + `
	grants authorization_code refresh_token device_code client_credentials
	allow group members
}`
	otherClients = `
client desktop {
	profile native
	redirect_uris ` + h.Callback + `
}
client scores {
	profile external
	secret ` + externalSecret + `
	redirect_uris ` + h.Callback + `
	allow group members
}`
	gateOptions = "clients app desktop\nexternal_clients\nallow group members\nallow service app"
)

var inAcme = h.GitHubUser{ID: 1, Login: "member", Emails: []string{"member@example.test"}, Orgs: []string{"acme"}}

// site is a server with one member, who is an administrator so that no token fails for want of a role.
type site struct {
	*h.Server
	github        *h.GitHub
	authenticator *h.Authenticator
	// admitted says that the member signed up under a rule.
	admitted bool
	// browser holds the session that the credentials come from.
	browser *h.Client
	// clientSecret is what the client app sends now.
	clientSecret string
	secrets      h.Secrets
}

func startSite(t *testing.T, config h.Config, signup string) *site {
	s := &site{github: h.StartGitHub(t, inAcme), clientSecret: appSecret, admitted: signup != "open"}
	config.Postern += "\nrate_limit off\nlifetimes {\ncode 10m\nsession_max 90d\n}" + appClient + otherClients + s.github.Provider("signup "+signup)
	config.Gate += "\n" + gateOptions
	s.Server = h.Start(t, config)
	s.AddUser(h.User{Username: "chief", Roles: []string{"postern:admin"}})
	s.SignIn("chief")
	s.browser, _ = s.firstProof()
	s.change(`{"roles":["postern:admin"],"groups":["members"]}`)
	return s
}

func (s *site) newClient() *h.Client { return s.secrets.Watch(h.NewClient(s.T)) }

// firstProof signs in at GitHub in a new browser, and returns the page that follows.
func (s *site) firstProof() (*h.Client, *h.Response) {
	s.T.Helper()
	c := s.newClient()
	return c, s.github.SignIn(c, c.Open(s.Auth("/login?return=/account")), "member")
}

// otherDevice signs the member in once more.
func (s *site) otherDevice() *h.Client {
	s.T.Helper()
	c, prompt := s.firstProof()
	s.authenticator.Answer(c, prompt).Expect(http.StatusOK, "Your account")
	return c
}

func (s *site) change(fields string) {
	s.T.Helper()
	s.Admin(http.MethodPatch, "/users/member", fields).Expect(http.StatusOK)
}

// reconfigure reloads with one text of the postern block replaced.
func (s *site) reconfigure(old, replacement string) {
	s.T.Helper()
	s.Config.Postern = strings.ReplaceAll(s.Config.Postern, old, replacement)
	s.MustReload()
}

// asApp posts a form as the client app.
func (s *site) asApp(path string, form url.Values, header ...string) *h.Response {
	s.T.Helper()
	return s.newClient().PostForm(s.Auth(path), h.With(form, "client_id", "app", "client_secret", s.clientSecret), header...)
}

func (s *site) redeem(code string, header ...string) *h.Response {
	s.T.Helper()
	return s.asApp("/oauth/token", h.ExchangeForm("app", code), header...)
}

func (s *site) tokens(changes ...string) h.Tokens {
	s.T.Helper()
	return h.TokensOf(s.redeem(s.Code(s.browser, "app", changes...)))
}
