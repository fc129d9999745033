// Package oauth tests the authorization server through the built binary.
package oauth

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"

	h "github.com/postern-auth/postern/integration/harness"
)

const (
	secret    = "a secret+with%odd/characters"
	signedOut = "https://client.localhost/signed-out"
	notesAPI  = "http://notes.localhost:%PORT%/api"
	filesAPI  = "http://files.localhost:%PORT%"
)

const clients = `
rate_limit off
client spa {
	redirect_uris ` + h.Callback + ` http://127.0.0.1/loopback
	post_logout_redirect_uris ` + signedOut + `
	scopes openid profile email groups offline_access notes:read
	resources ` + notesAPI + ` ` + filesAPI + `
	skip_consent
}
client asking {
	name Notes
	redirect_uris ` + h.Callback + `
	resources ` + notesAPI + `
}
client web {
	secret {env.SECRET}
	redirect_uris ` + h.Callback + `
	post_logout_redirect_uris ` + signedOut + `
	pkce optional
	skip_consent
}
client staff {
	redirect_uris ` + h.Callback + `
	allow role staff
}
client desktop {
	profile native
	redirect_uris ` + h.Callback + `
}
client ctfd {
	profile ctfd
	secret {env.SECRET}
	redirect_uris ` + h.Callback + `
	skip_consent
}
client robot {
	secret {env.SECRET}
	grants client_credentials
	scopes notes:read notes:write
	resources ` + notesAPI + `
}
client notes-api {
	secret {env.SECRET}
	grants client_credentials
	resources ` + notesAPI + `
}
client cli {
	name Terminal
	grants device_code refresh_token
}
unknown_clients {
	registration
	resources ` + notesAPI + `
}
`

const resourceSites = `
http://notes.localhost:%PORT% {
	postern_gate {
		resource ` + notesAPI + `
	}
	reverse_proxy %APP%
}
http://files.localhost:%PORT% {
	postern_gate {
		resource ` + filesAPI + `
	}
	reverse_proxy %APP%
}
http://robots.localhost:%PORT% {
	postern_gate {
		clients robot
		allow service robot
	}
	reverse_proxy %APP%
}
`

// site is a server that many cases share, as one of them sees it.
type site struct {
	*h.Server
	t *testing.T
}

func start(t *testing.T, store string, more ...string) site {
	t.Helper()
	return site{t: t, Server: h.Start(t, h.Config{
		Store: store, Postern: clients + strings.Join(more, "\n"), Sites: resourceSites,
		Gate: "clients spa asking web desktop cli robot", Env: []string{"SECRET=" + secret},
	})}
}

// run runs a case beside the others.
func (s site) run(name string, test func(s site)) {
	s.t.Run(name, func(t *testing.T) {
		t.Parallel()
		server := *s.Server
		server.T = t
		test(site{Server: &server, t: t})
	})
}

// person is a new account, and a browser in which it has signed in.
type person struct {
	h.User
	*h.Client
}

func (s site) person() person {
	s.t.Helper()
	name := "u" + strings.ToLower(rand.Text()[:10])
	user := s.AddUser(h.User{Username: name, Email: name + "@example.test", Name: "Tëst Person"})
	return person{User: user, Client: s.SignIn(name)}
}

type object = map[string]any

func (s site) change(p person, fields object) {
	s.t.Helper()
	s.Admin(http.MethodPatch, "/users/"+p.Username, fields).Expect(200)
}

// ask sends one authorization request.
func (s site) ask(c *h.Client, clientID string, changes ...string) *h.Response {
	s.t.Helper()
	return c.Load(s.AuthorizeURL(clientID, changes...))
}

// answer returns the parameters of a redirect to the client.
func (s site) answer(response *h.Response) url.Values {
	s.t.Helper()
	params := response.RedirectQuery()
	if location := response.Location().String(); !strings.HasPrefix(location, h.Callback+"?") {
		s.t.Fatalf("want a redirect to the client, got one to %s", location)
	}
	h.Equal(s.t, "iss", params.Get("iss"), s.Auth(""))
	h.Equal(s.t, "state", params.Get("state"), "the-state")
	return params
}

func (s site) wantError(response *h.Response, code string) {
	s.t.Helper()
	params := s.answer(response)
	h.Equal(s.t, "error", params.Get("error"), code)
	h.Equal(s.t, "code", params.Get("code"), "")
}

// redeem exchanges the code in a redirect to a public client.
func (s site) redeem(clientID string, response *h.Response) h.Tokens {
	s.t.Helper()
	params := s.answer(response)
	h.Equal(s.t, "error", params.Get("error"), "")
	return h.TokensOf(s.Exchange(clientID, params.Get("code")))
}

// wantLogin returns the query of a redirect to the sign-in page.
func (s site) wantLogin(response *h.Response) url.Values {
	s.t.Helper()
	params := response.RedirectQuery()
	if response.Location().Path != "/login" {
		s.t.Fatalf("want a redirect to sign in, got one to %s", response.Location())
	}
	return params
}

// signIn signs in with a link, and goes back to where the sign-in page would lead.
func (s site) signIn(c *h.Client, username string, login url.Values) *h.Response {
	s.t.Helper()
	c.Press(c.Open(s.Link(username)), "Sign in").Expect(200)
	return c.Load(s.Auth(login.Get("return")))
}

// post calls an endpoint as a client's server does. fields are names and values in turn.
func (s site) post(path string, header []string, fields ...string) *h.Response {
	s.t.Helper()
	return h.NewClient(s.t).PostForm(s.Auth(path), h.With(url.Values{}, fields...), header...)
}

func basic(id, password string) []string {
	pair := url.QueryEscape(id) + ":" + url.QueryEscape(password)
	return []string{"Authorization", "Basic " + base64.StdEncoding.EncodeToString([]byte(pair))}
}

func (s site) userinfo(token string) *h.Response {
	s.t.Helper()
	return h.NewClient(s.t).Get(s.Auth("/oauth/userinfo"), h.Bearer(token)...)
}

func (s site) call(host, path, token string) *h.Response {
	s.t.Helper()
	return h.NewClient(s.t).Get(s.URL(host, path), h.Bearer(token)...)
}

// claims checks a JWT's type and signature, and returns what it says.
func (s site) claims(typ, token string) object {
	s.t.Helper()
	parsed, err := jose.ParseSignedCompact(token, []jose.SignatureAlgorithm{jose.RS256})
	h.Must(s.t, err)
	h.Equal[any](s.t, "typ", parsed.Signatures[0].Header.ExtraHeaders[jose.HeaderType], typ)
	payload, err := parsed.Verify(h.Decode[jose.JSONWebKeySet](h.NewClient(s.t).Get(s.Auth("/.well-known/jwks.json"))))
	h.Must(s.t, err)
	var claims object
	h.Must(s.t, json.Unmarshal(payload, &claims))
	return claims
}

func (s site) idClaims(tokens h.Tokens) object { return s.claims("JWT", tokens.IDToken) }

// wantFields compares members as JSON. A nil in want means that there is no such member.
func (s site) wantFields(got, want object) {
	s.t.Helper()
	for name, value := range want {
		gotJSON, _ := json.Marshal(got[name])
		wantJSON, _ := json.Marshal(value)
		h.Equal(s.t, name, string(gotJSON), string(wantJSON))
	}
}

// withdraw removes a person's only app on their account page.
func (s site) withdraw(p person) {
	s.t.Helper()
	p.Press(p.Press(p.Open(s.Auth("/account")), "Withdraw"), "Withdraw access").Expect(200)
}
