package gate_test

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"

	h "github.com/postern-auth/postern/integration/harness"
)

// employee is someone at a [groupsProvider].
type employee struct {
	Email      string
	Unverified bool
	Groups     []string
	// UserinfoFails keeps their groups from Postern.
	UserinfoFails bool
}

// groupsProvider is an OpenID provider that is sparing with groups: they come from
// userinfo alone, only for the scope `groups`, and an empty list is left out.
type groupsProvider struct {
	*httptest.Server
	// employees are by login, and requests by their code, which is the access token too.
	employees, requests sync.Map
}

func startGroupsProvider(t *testing.T) *groupsProvider {
	p := new(groupsProvider)
	key := newKey(t)
	mux := http.NewServeMux()
	mux.HandleFunc("/.well-known/openid-configuration", func(w http.ResponseWriter, _ *http.Request) {
		replyWith(w, jwt.MapClaims{
			"issuer": p.URL, "authorization_endpoint": p.URL + "/authorize", "token_endpoint": p.URL + "/token",
			"userinfo_endpoint": p.URL + "/userinfo", "jwks_uri": p.URL + "/keys", "scopes_supported": []string{"openid", "groups"},
		})
	})
	mux.HandleFunc("/keys", func(w http.ResponseWriter, _ *http.Request) {
		replyWith(w, jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: key.Public()}}})
	})
	mux.HandleFunc("/authorize", p.authorize)
	mux.HandleFunc("/token", func(w http.ResponseWriter, r *http.Request) {
		request, person := p.lookUp(r.FormValue("code"))
		idToken := sign(t, jwt.SigningMethodES256, key, nil, jwt.MapClaims{
			"iss": p.URL, "aud": "postern", "exp": time.Now().Add(time.Hour).Unix(), "nonce": request.Get("nonce"),
			"sub": request.Get("login"), "preferred_username": request.Get("login"), "email": person.Email, "email_verified": !person.Unverified,
		})
		replyWith(w, jwt.MapClaims{"access_token": r.FormValue("code"), "token_type": "Bearer", "id_token": idToken, "scope": request.Get("scope")})
	})
	mux.HandleFunc("/userinfo", p.userinfo)
	p.Server = httptest.NewServer(mux)
	t.Cleanup(p.Close)
	return p
}

func replyWith(w http.ResponseWriter, body any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(body)
}

// config names the provider corp.
func (p *groupsProvider) config() string {
	return "\nprovider corp oidc {\nlabel Corp\nissuer " + p.URL + "\nclient_id postern\nclient_secret secret\nsignup open\n}\n"
}

func (p *groupsProvider) authorize(w http.ResponseWriter, r *http.Request) {
	if r.Method == http.MethodGet {
		w.Header().Set("Content-Type", "text/html")
		_, _ = fmt.Fprint(w, `<form method="post"><input name="login"><button>Go on</button></form>`)
		return
	}
	code := rand.Text()
	request := h.With(r.URL.Query(), "login", r.PostFormValue("login"))
	p.requests.Store(code, request)
	response := url.Values{"state": {request.Get("state")}, "code": {code}}
	http.Redirect(w, r, request.Get("redirect_uri")+"?"+response.Encode(), http.StatusFound)
}

func (p *groupsProvider) lookUp(code string) (url.Values, employee) {
	request, _ := p.requests.Load(code)
	person, _ := p.employees.Load(request.(url.Values).Get("login"))
	return request.(url.Values), person.(employee)
}

func (p *groupsProvider) userinfo(w http.ResponseWriter, r *http.Request) {
	request, person := p.lookUp(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "))
	if person.UserinfoFails {
		http.Error(w, "the directory does not answer", http.StatusBadGateway)
		return
	}
	claims := jwt.MapClaims{"sub": request.Get("login")}
	if len(person.Groups) > 0 && slices.Contains(strings.Fields(request.Get("scope")), "groups") {
		claims["groups"] = person.Groups
	}
	replyWith(w, claims)
}

// signIn goes from Postern's sign-in page through the provider, which now says this of the person.
func (p *groupsProvider) signIn(c *h.Client, loginPage *h.Response, login string, person employee) *h.Response {
	c.T.Helper()
	p.employees.Store(login, person)
	return c.Press(c.Press(loginPage, "Continue with Corp"), "Go on", "login", login)
}

// signedIn returns a browser that has signed in at the portal.
func (p *groupsProvider) signedIn(s *h.Server, login string, person employee) *h.Client {
	s.T.Helper()
	c := h.NewClient(s.T)
	p.signIn(c, c.Open(s.Auth("/account")), login, person).Expect(http.StatusOK, "Your account")
	return c
}
