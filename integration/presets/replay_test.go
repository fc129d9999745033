package presets

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/coreos/go-oidc/v3/oidc"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestEachPresetServesItsApp(t *testing.T) {
	t.Parallel()
	var logoutTokens sync.Map // by the URL that they were posted to
	backChannel := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		logoutTokens.Store("http://"+r.Host+r.URL.Path, r.PostFormValue("logout_token"))
	}))
	t.Cleanup(backChannel.Close)

	var apps []app
	config := "rate_limit off\n"
	for _, p := range readPresets(t) {
		for i, recorded := range p.Requests {
			a := app{request: recorded, preset: p, clientID: fmt.Sprint(p.ID, "-", i+1), address: "https://" + p.ID + ".example.test"}
			if p.BackchannelLogoutURI != "" { // Postern calls this app, so it must be on loopback
				a.address = backChannel.URL + "/" + a.clientID
			}
			apps = append(apps, a)
			config += a.clientBlock()
		}
	}
	s := h.Start(t, h.Config{Postern: config})
	provider, err := oidc.NewProvider(oidc.ClientContext(t.Context(), h.NewClient(t).HTTP), s.Auth(""))
	h.Must(t, err)

	for _, a := range apps {
		t.Run(a.clientID, func(t *testing.T) {
			t.Parallel()
			server := *s
			server.T = t
			a.Server = &server
			r := replay{app: a, verifier: provider.Verifier(&oidc.Config{ClientID: a.clientID}), logoutTokens: &logoutTokens}
			r.asAdministrator()
			if len(a.AdminClaims) > 0 {
				r.asAnyoneElse()
			}
		})
	}
}

// replay takes people through one app, from sign-in to sign-out.
type replay struct {
	app
	verifier     *oidc.IDTokenVerifier
	logoutTokens *sync.Map
}

// person is an account and its browser.
type person struct {
	h.User
	*h.Client
}

type claims = map[string]any

func (r replay) newPerson(name string, roles ...string) person {
	username := name + "." + r.clientID
	user := h.User{Username: username, Name: "Name of " + name, Email: username + "@example.test", Groups: []string{"admin", "admins"}, Roles: roles}
	user.ID = r.AddUser(user).ID
	return person{User: user, Client: h.NewClient(r.T)}
}

func (r replay) asAdministrator() {
	p := r.newPerson("first", r.preset.ID+"-admin")
	var tokens h.Tokens
	for _, uri := range r.RedirectURIs {
		tokens = r.signIn(p, r.fill(uri))
		r.checkClaims(p, tokens)
		if r.Nonce {
			h.Equal[any](r.T, "nonce", r.verify(tokens.IDToken)["nonce"], nonce)
		}
	}
	refreshed := r.refresh(tokens)
	r.checkClaims(p, refreshed)
	r.signOut(p, tokens)
}

// asAnyoneElse signs in a person whose groups and roles only sound like an administrator's.
func (r replay) asAnyoneElse() {
	p := r.newPerson("second", "admin", "another-app-admin")
	tokens := r.signIn(p, r.fill(r.RedirectURIs[0]))
	for _, got := range []claims{r.verify(tokens.IDToken), r.userinfo(tokens)} {
		for name, value := range r.AdminClaims {
			if reflect.DeepEqual(got[name], value) {
				r.T.Errorf("%s is %v without the role", name, value)
			}
		}
	}
}

// signIn answers each of Postern's pages until the browser is sent to the app, and redeems the code.
func (r replay) signIn(p person, redirectURI string) h.Tokens {
	response := r.follow(p, p.Load(r.authorizeURL(redirectURI)))
	if response.URL.Path == "/login" {
		p.Press(p.Open(r.Link(p.Username)), "Sign in").Expect(http.StatusOK)
		response = r.follow(p, p.Load(r.Auth(response.URL.Query().Get("return"))))
	}
	if strings.Contains(response.Body, "/oauth/select-account") {
		response = r.follow(p, p.PressOnce(response, p.Username+" "+p.Email))
	}
	if response.Location() == nil {
		response = r.follow(p, p.PressOnce(response.Expect(http.StatusOK), "Allow"))
	}
	answer := response.RedirectQuery()
	if location := response.Header.Get("Location"); !strings.HasPrefix(location, redirectURI+"?") || !answer.Has("code") {
		r.T.Fatalf("want a code at %s, got %s", redirectURI, location)
	}
	h.Equal(r.T, "state", answer.Get("state"), state)
	return r.exchange(redirectURI, answer.Get("code"))
}

// follow follows redirects within the portal only.
func (r replay) follow(p person, response *h.Response) *h.Response {
	for next := response.Location(); next != nil && strings.HasPrefix(next.String(), r.Auth("/")); next = response.Location() {
		response = p.Load(next.String())
	}
	return response
}

func (r replay) verify(token string) claims {
	r.T.Helper()
	verified, err := r.verifier.Verify(r.T.Context(), token)
	h.Must(r.T, err)
	var got claims
	h.Must(r.T, verified.Claims(&got))
	return got
}

func (r replay) userinfo(tokens h.Tokens) claims {
	r.T.Helper()
	return h.Decode[claims](h.NewClient(r.T).Get(r.Auth("/oauth/userinfo"), h.Bearer(tokens.AccessToken)...).Expect(http.StatusOK))
}

func (r replay) checkClaims(p person, tokens h.Tokens) {
	known := claims{
		"sub": p.ID, "preferred_username": p.Username, "name": p.Name, "email": p.Email, "email_verified": true,
		"groups": p.Groups, "roles": p.Roles,
	}
	maps.Copy(known, r.AdminClaims)
	check := func(place string, got claims, read []string) {
		for _, name := range slices.Concat(read, slices.Collect(maps.Keys(r.AdminClaims)), []string{"sub"}) {
			if got[name] == nil {
				r.T.Errorf("%s lacks %s", place, name)
			} else if want, isKnown := known[name]; isKnown {
				h.Equal(r.T, name+" in "+place, fmt.Sprint(got[name]), fmt.Sprint(want))
			}
		}
	}
	check("the ID token", r.verify(tokens.IDToken), r.IDToken)
	check("userinfo", r.userinfo(tokens), r.Userinfo)
}

// signOut signs out as the app does, or else at the portal.
func (r replay) signOut(p person, tokens h.Tokens) {
	target := r.Auth("/logout")
	if r.Logout != nil {
		target = r.logoutURL(tokens)
	}
	response := r.follow(p, p.Load(target))
	if r.Logout == nil || !r.Logout.Hint {
		response = r.follow(p, p.PressOnce(response.Expect(http.StatusOK), "Sign out"))
	}
	if r.Logout != nil {
		h.Equal(r.T, "address after sign-out", response.Header.Get("Location"), r.fill(r.Logout.RedirectURI))
	}
	h.Equal(r.T, "where the account page leads", r.follow(p, p.Load(r.Auth("/account"))).URL.Path, "/login")

	if r.preset.BackchannelLogoutURI == "" {
		return
	}
	var logoutToken any
	h.Eventually(r.T, "the app is told of the sign-out", func() (told bool) {
		logoutToken, told = r.logoutTokens.Load(r.fill(r.preset.BackchannelLogoutURI))
		return told
	})
	h.Equal(r.T, "session of the logout token", r.verify(logoutToken.(string))["sid"], r.verify(tokens.IDToken)["sid"])
}
