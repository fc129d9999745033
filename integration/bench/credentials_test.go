package bench_test

import (
	"crypto/rand"
	"crypto/rsa"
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

const (
	clientID    = "bench"
	maxAccounts = 4000
)

func username(i int) string { return fmt.Sprint("member", i) }

// addAccounts fills every identity field, so that the gate sends all its headers.
func (r *rig) addAccounts(n int) {
	if r.accounts == 0 {
		r.Admin(http.MethodPost, "/groups", `{"name":"members","roles":["reader"]}`).Expect(http.StatusCreated)
	}
	inParallel(n-r.accounts, func(i int) {
		name := username(r.accounts + i)
		r.AddUser(h.User{Username: name, Email: name + "@example.com", Name: "Test " + name, Groups: []string{"members"}, Roles: []string{"writer"}})
	})
	r.accounts = max(r.accounts, n)
}

// credentials returns n different header lines that pass the gate at a URL.
func (r *rig) credentials(kind string, n int, gateURL string) []string {
	accounts := min(max(n/10, 1), maxAccounts)
	r.addAccounts(accounts)
	headers := make([]string, n)
	inParallel(accounts, func(account int) {
		next := r.maker(kind, username(account), gateURL)
		for i := account; i < n; i += accounts {
			headers[i] = next()
		}
	})
	return headers
}

func (r *rig) maker(kind, name, gateURL string) func() string {
	const bearer = "Authorization: Bearer "
	switch kind {
	case "personal":
		return func() string { return bearer + r.PersonalToken(name) }
	case "foreign":
		return func() string { return bearer + r.foreign.token(name) }
	case "access":
		browser := r.SignIn(name)
		return func() string { return bearer + r.Tokens(browser, clientID).AccessToken }
	case "cookie":
		u, err := url.Parse(gateURL)
		h.Must(r.b, err)
		cookie := "postern_gate_" + u.Port()
		return func() string {
			browser := r.SignIn(name)
			browser.Open(gateURL).Expect(http.StatusOK, "ok")
			return "Cookie: theme=dark; " + cookie + "=" + browser.Cookie(gateURL, cookie)
		}
	}
	r.b.Fatalf("there is no credential %q; there are access, personal, cookie and foreign", kind)
	return nil
}

type foreignIssuer struct {
	b   *testing.B
	key *rsa.PrivateKey
	url string
}

func startForeignIssuer(b *testing.B) *foreignIssuer {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	h.Must(b, err)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_ = json.NewEncoder(w).Encode(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: key.Public()}}})
	}))
	b.Cleanup(server.Close)
	return &foreignIssuer{b: b, key: key, url: server.URL}
}

func (f *foreignIssuer) config() string {
	return strings.Join([]string{"trust foreign {", "audience api", "jwks_url " + f.url, "claim username sub", "claim email email", "}"}, "\n")
}

func (f *foreignIssuer) token(name string) string {
	text, err := jwt.NewWithClaims(jwt.SigningMethodRS256, jwt.MapClaims{
		"iss": "foreign", "aud": "api", "sub": name, "jti": rand.Text(), "exp": time.Now().Add(time.Hour).Unix(),
		"email": name + "@example.com", "name": "Test " + name, "roles": []string{"reader", "writer"},
	}).SignedString(f.key)
	h.Must(f.b, err)
	return text
}
