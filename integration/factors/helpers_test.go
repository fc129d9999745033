// Package factors tests passkeys, the second factor and the account page.
package factors

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"

	h "github.com/postern-auth/postern/integration/harness"
)

// site is a server with a gate that demands a second factor beside the usual
// one, and a client of each flow. The clients' callback is the echo app.
type site struct {
	*h.Server
	github *h.GitHub
}

const sites = `
http://vault.localhost:%PORT% {
	postern_gate {
		require mfa
	}
	reverse_proxy %APP%
}
http://staff.localhost:%PORT% {
	postern_gate {
		allow role staff
	}
	reverse_proxy %APP%
}
http://notes.localhost:%PORT%, http://scores.localhost:%PORT% {
	reverse_proxy %APP%
}`

const clients = `
client notes {
	name Notes
	redirect_uris http://notes.localhost:%PORT%/callback https://client.localhost/callback
}
client scores {
	name Scores
	profile external
	secret a-secret-that-is-long-enough-for-a-client
	redirect_uris http://scores.localhost:%PORT%/callback
}
client payroll {
	name Payroll
	redirect_uris https://payroll.localhost/callback
	allow role staff
}`

func startSite(t *testing.T, store string, more ...string) site {
	t.Helper()
	github := h.StartGitHub(t)
	postern := github.Provider("signup open") + clients + "\n" + strings.Join(more, "\n")
	return site{h.Start(t, h.Config{Store: store, Postern: postern, Sites: sites, Gate: "clients notes\nexternal_clients"}), github}
}

// in returns the site for use in a subtest.
func (s site) in(t *testing.T) site {
	server := *s.Server
	server.T = t
	return site{&server, s.github}
}

func (s site) run(t *testing.T, name string, test func(t *testing.T, s site)) {
	t.Helper()
	t.Run(name, func(t *testing.T) {
		t.Parallel()
		test(t, s.in(t))
	})
}

// newUser adds an account and signs it in through a link.
func (s site) newUser(name string, roles ...string) *h.Client {
	s.T.Helper()
	s.AddUser(h.User{Username: name, Email: name + "@example.test", Roles: roles})
	return s.SignIn(name)
}

// followLink gives a first proof in a new browser.
func (s site) followLink(name string) (*h.Client, *h.Response) {
	s.T.Helper()
	c := h.NewClient(s.T)
	return c, c.Press(c.Open(s.Link(name)), "Sign in")
}

func (s site) account(c *h.Client) *h.Response {
	s.T.Helper()
	return c.Open(s.Auth("/account")).Expect(http.StatusOK, "Your account")
}

func (s site) signedIn(c *h.Client) bool {
	s.T.Helper()
	return !strings.Contains(c.Get(s.Auth("/api/auth/me")).Expect(http.StatusOK).Body, `"anonymous"`)
}

func (s site) demandSecondFactor(organization string, members ...string) {
	s.T.Helper()
	s.Admin(http.MethodPost, "/organizations", `{"slug":"`+organization+`","require_mfa":true}`).Expect(http.StatusCreated)
	for _, name := range members {
		s.Admin(http.MethodPatch, "/users/"+name, `{"organization":"`+organization+`"}`).Expect(http.StatusOK)
	}
}

// start is a place where a sign-in begins.
type start struct {
	name, url string
	// approve is the label of its consent button, if it asks.
	approve string
	// arrival is what the echo app shows when the request has come through intact.
	arrival string
}

func (s site) starts() []start {
	external := url.Values{"client_id": {"scores"}, "redirect_uri": {s.URL("scores", "/callback")}, "state": {"the-state"}}
	return []start{
		{"gate", s.Gated("/a%2Fb?q=1%202"), "", `"URI":"/a%2Fb?q=1%202"`},
		{"authorize", s.AuthorizeURL("notes", "redirect_uri", s.URL("notes", "/callback"), "prompt", "consent"), "Allow", "state=the-state"},
		{"external", s.Auth("/external-auth/authorize?" + external.Encode()), "Authorize", "state=the-state"},
	}
}

func (st start) finish(browser *h.Chromium) {
	browser.T.Helper()
	if st.approve != "" {
		browser.WaitFor("The app asks for")
		browser.Press(st.approve)
		browser.WaitFor(`"URI":"/callback?code=`)
	}
	browser.WaitFor(st.arrival)
}

// press presses a button, and waits for a text that only the next page has.
func press(browser *h.Chromium, label, next string) {
	browser.T.Helper()
	browser.Press(label)
	browser.WaitFor(next)
}

func (s site) openLink(browser *h.Chromium, name, next string) {
	s.T.Helper()
	browser.Open(s.Link(name))
	press(browser, "Sign in", next)
}

func (s site) signOut(browser *h.Chromium) {
	s.T.Helper()
	browser.Open(s.Auth("/logout"))
	press(browser, "Sign out", "Choose how to continue")
}

func (s site) continueWithGitHub(browser *h.Chromium, login, next string) {
	s.T.Helper()
	press(browser, "Continue with GitHub", "Deny")
	browser.Type("login", login)
	press(browser, "Authorize", next)
}

func lacks(t *testing.T, page *h.Response, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if strings.Contains(page.Body, text) {
			t.Errorf("%s shows %q", page.URL, text)
		}
	}
}

// startCorp starts an OpenID provider that signs everyone in as one person, and
// returns its config.
func startCorp(t *testing.T, lines ...string) string {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	h.Must(t, err)
	mux := http.NewServeMux()
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	serve := func(path string, reply func(r *http.Request) any) {
		mux.HandleFunc(path, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", "application/json")
			_ = json.NewEncoder(w).Encode(reply(r))
		})
	}
	serve("/.well-known/openid-configuration", func(*http.Request) any {
		return map[string]any{
			"issuer": server.URL, "authorization_endpoint": server.URL + "/authorize", "token_endpoint": server.URL + "/token",
			"jwks_uri": server.URL + "/keys", "id_token_signing_alg_values_supported": []string{"ES256"},
		}
	})
	serve("/keys", func(*http.Request) any {
		return jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: key.Public(), KeyID: "k"}}}
	})
	mux.HandleFunc("/authorize", func(w http.ResponseWriter, r *http.Request) {
		answer := url.Values{"state": {r.FormValue("state")}, "code": {r.FormValue("nonce")}}
		http.Redirect(w, r, r.FormValue("redirect_uri")+"?"+answer.Encode(), http.StatusFound)
	})
	serve("/token", func(r *http.Request) any {
		now := time.Now().Unix()
		token := jwt.NewWithClaims(jwt.SigningMethodES256, jwt.MapClaims{
			"iss": server.URL, "sub": "u1", "aud": "postern", "nonce": r.FormValue("code"), "iat": now, "auth_time": now, "exp": now + 600,
			"email": "u1@corp.test", "email_verified": true,
		})
		token.Header["kid"] = "k"
		signed, _ := token.SignedString(key)
		return map[string]string{"access_token": "unused", "token_type": "Bearer", "id_token": signed}
	})
	return fmt.Sprintf("\nprovider corp oidc {\nlabel Corp\nissuer %s\nclient_id postern\nclient_secret secret\n%s\n}\n", server.URL, strings.Join(lines, "\n"))
}
