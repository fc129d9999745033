package harness

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"fmt"
	"html/template"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/oauth2"
)

const (
	providerClientID, providerSecret = "postern", "the-provider-secret"
	providerCodeLifetime             = time.Minute
)

// Provider stands in for an OpenID provider that remembers nobody: it shows its
// form every time, and waits. Any name signs in. Its codes work once, for a minute.
type Provider struct {
	*httptest.Server
	name     string
	formPost bool
	key      *ecdsa.PrivateKey

	mu    sync.Mutex
	ahead time.Duration
	codes map[string]providerCode
}

type providerCode struct {
	login   string
	request url.Values
	expires time.Time
}

// StartProvider starts a stand-in that answers with a redirect.
func StartProvider(t testing.TB, name string) *Provider {
	return (&Provider{name: name}).start(t)
}

// StartFormPostProvider starts a stand-in that answers with a page, whose button "Return" posts the code.
func StartFormPostProvider(t testing.TB, name string) *Provider {
	return (&Provider{name: name, formPost: true}).start(t)
}

func (p *Provider) start(t testing.TB) *Provider {
	var err error
	p.key, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	Must(t, err)
	p.codes = map[string]providerCode{}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /.well-known/openid-configuration", func(w http.ResponseWriter, _ *http.Request) {
		writeJSON(w, map[string]string{
			"issuer": p.URL, "authorization_endpoint": p.URL + "/authorize", "token_endpoint": p.URL + "/token", "jwks_uri": p.URL + "/keys",
		})
	})
	mux.HandleFunc("GET /keys", func(w http.ResponseWriter, _ *http.Request) {
		writeJSON(w, jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: p.key.Public(), KeyID: p.name}}})
	})
	mux.HandleFunc("GET /authorize", func(w http.ResponseWriter, _ *http.Request) { _ = providerSignInPage.Execute(w, p.name) })
	mux.HandleFunc("POST /authorize", p.answer)
	mux.HandleFunc("POST /token", p.exchange)
	p.Server = httptest.NewServer(mux)
	t.Cleanup(p.Close)
	return p
}

// Config returns the provider's block, with open sign-up. Its button is "Continue with <name>".
func (p *Provider) Config() string {
	return fmt.Sprintf("\nprovider %[1]s oidc {\nlabel %[1]s\nissuer %s\nclient_id %s\nclient_secret %s\nsignup open\n}\n",
		p.name, p.URL, providerClientID, providerSecret)
}

// Advance moves the clock by which the provider's codes expire.
func (p *Provider) Advance(d time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.ahead += d
}

var (
	providerSignInPage = template.Must(template.New("").Parse(`<!doctype html><h1>Welcome to {{.}}</h1>
<form method="post"><input name="login"><button>Authorize</button><button name="cancel" value="1">Cancel</button></form>`))
	providerAnswerPage = template.Must(template.New("").Parse(`<!doctype html><form method="post" action="{{.Action}}">
{{range $name, $values := .Fields}}<input type="hidden" name="{{$name}}" value="{{index $values 0}}">{{end}}<button>Return</button></form>`))
)

func (p *Provider) answer(w http.ResponseWriter, r *http.Request) {
	request := r.URL.Query()
	response := url.Values{"state": {request.Get("state")}, "iss": {p.URL}}
	if r.PostFormValue("cancel") != "" {
		response.Set("error", "access_denied")
	} else {
		response.Set("code", p.issue(r.PostFormValue("login"), request))
	}
	if !p.formPost {
		http.Redirect(w, r, request.Get("redirect_uri")+"?"+response.Encode(), http.StatusSeeOther)
		return
	}
	_ = providerAnswerPage.Execute(w, struct {
		Action string
		Fields url.Values
	}{request.Get("redirect_uri"), response})
}

func (p *Provider) issue(login string, request url.Values) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	code := rand.Text()
	p.codes[code] = providerCode{login: login, request: request, expires: time.Now().Add(p.ahead + providerCodeLifetime)}
	return code
}

// redeem uses a code up, and reports whether it was good for this request.
func (p *Provider) redeem(r *http.Request) (providerCode, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	code := p.codes[r.PostFormValue("code")]
	delete(p.codes, r.PostFormValue("code"))
	inTime := time.Now().Add(p.ahead).Before(code.expires)
	sameClient := code.request.Get("code_challenge") == oauth2.S256ChallengeFromVerifier(r.PostFormValue("code_verifier"))
	return code, inTime && sameClient && code.request.Get("redirect_uri") == r.PostFormValue("redirect_uri")
}

func (p *Provider) exchange(w http.ResponseWriter, r *http.Request) {
	refuse := func(status int, code string) {
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		writeJSON(w, map[string]string{"error": code})
	}
	id, secret, _ := r.BasicAuth()
	if id == "" {
		id = r.PostFormValue("client_id")
		secret = r.PostFormValue("client_secret")
	}
	if id != providerClientID || secret != providerSecret {
		refuse(http.StatusUnauthorized, "invalid_client")
		return
	}
	code, good := p.redeem(r)
	if !good {
		refuse(http.StatusBadRequest, "invalid_grant")
		return
	}
	token := jwt.NewWithClaims(jwt.SigningMethodES256, jwt.MapClaims{
		"iss": p.URL, "aud": providerClientID, "sub": code.login, "preferred_username": code.login,
		"nonce": code.request.Get("nonce"), "exp": time.Now().Add(time.Hour).Unix(),
	})
	token.Header["kid"] = p.name
	signed, err := token.SignedString(p.key)
	if err != nil {
		refuse(http.StatusInternalServerError, "server_error")
		return
	}
	writeJSON(w, map[string]string{"access_token": rand.Text(), "token_type": "Bearer", "id_token": signed})
}
