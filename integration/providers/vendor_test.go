package providers

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/oauth2"

	h "github.com/postern-auth/postern/integration/harness"
)

const (
	homeTenant     = "11111111-1111-4111-8111-111111111111"
	otherTenant    = "22222222-2222-4222-8222-222222222222"
	personalTenant = "9188040d-6c67-4c5b-b112-36a304b66dad"
)

type claims = jwt.MapClaims

// vendor stands in for Google, Apple or Microsoft. A person's claims replace
// the usual ones, so it can also play a provider that misbehaves.
type vendor struct {
	*httptest.Server
	kind     string
	key      *rsa.PrivateKey
	appleKey *ecdsa.PrivateKey
	keyFile  string
	// people and userinfo hold claims by login, and grants hold requests by code.
	people, userinfo, grants, consented sync.Map
	down                                atomic.Bool
}

func startVendor(t *testing.T, kind string) *vendor {
	v := &vendor{kind: kind, key: newRSAKey(t), keyFile: filepath.Join(t.TempDir(), "AuthKey.p8")}
	var err error
	v.appleKey, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	h.Must(t, err)
	encoded, err := x509.MarshalPKCS8PrivateKey(v.appleKey)
	h.Must(t, err)
	h.Must(t, os.WriteFile(v.keyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: encoded}), 0o600))
	v.Server = httptest.NewServer(v)
	t.Cleanup(v.Close)
	return v
}

func (v *vendor) block(name string, lines ...string) string {
	issuer, secret := v.URL, "client_secret "+clientSecret
	switch v.kind {
	case "apple":
		secret = "team_id TEAM\nkey_id KEY\nprivate_key {file." + v.keyFile + "}"
	case "microsoft":
		issuer, secret = v.URL+"/common/v2.0", secret+"\ngraph_url "+v.URL
	}
	return block(name, v.kind, append(lines, "issuer "+issuer, "client_id "+clientID, secret)...)
}

func (v *vendor) put(login string, c claims) { v.people.Store(login, c) }

func (v *vendor) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	bearer := strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
	switch authority, isDiscovery := strings.CutSuffix(r.URL.Path, "/.well-known/openid-configuration"); {
	case v.down.Load():
		w.WriteHeader(http.StatusServiceUnavailable)
	case isDiscovery:
		tenants := strings.NewReplacer("common", "{tenantid}", "organizations", "{tenantid}", "consumers", personalTenant)
		writeJSON(w, map[string]string{
			"issuer": v.URL + tenants.Replace(authority), "authorization_endpoint": v.URL + "/authorize",
			"token_endpoint": v.URL + "/token", "jwks_uri": v.URL + "/keys", "userinfo_endpoint": v.URL + "/userinfo",
		})
	case r.URL.Path == "/keys":
		writeJSON(w, jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: &v.key.PublicKey, KeyID: "key"}}})
	case r.URL.Path == "/authorize":
		v.authorize(w, r)
	case r.URL.Path == "/token":
		v.exchange(w, r)
	case r.URL.Path == "/userinfo":
		login, _, _ := strings.Cut(bearer, " ")
		info, _ := v.userinfo.LoadOrStore(login, claims{"sub": login})
		writeJSON(w, info)
	case r.URL.Path == "/v1.0/me/getMemberGroups" && r.Method == http.MethodPost && strings.Contains(bearer, "GroupMember.Read.All"):
		writeJSON(w, map[string][]string{"value": manyGroups(300)})
	default:
		w.WriteHeader(http.StatusForbidden)
	}
}

func (v *vendor) authorize(w http.ResponseWriter, r *http.Request) {
	request, login := r.URL.Query(), r.PostFormValue("login")
	if v.kind == "apple" && (request.Get("response_mode") != "form_post" || !strings.Contains(r.URL.RawQuery, "scope=name%20email")) {
		http.Error(w, "invalid_request", http.StatusBadRequest)
		return
	}
	if r.Method == http.MethodGet {
		writeForm(w, "", nil)
		return
	}
	response := url.Values{"state": {request.Get("state")}, "code": {rand.Text()}}
	v.grants.Store(response.Get("code"), h.With(request, "login", login))
	if v.kind != "apple" {
		http.Redirect(w, r, request.Get("redirect_uri")+"?"+response.Encode(), http.StatusFound)
		return
	}
	if _, before := v.consented.LoadOrStore(login, true); !before {
		response.Set("user", `{"name":{"firstName":"Given","lastName":"Family"},"email":"unsigned@example.test"}`)
	}
	writeForm(w, request.Get("redirect_uri"), response)
}

func (v *vendor) authenticated(r *http.Request) bool {
	if v.kind != "apple" {
		return r.PostFormValue("client_secret") == clientSecret
	}
	secret, err := jwt.Parse(r.PostFormValue("client_secret"), func(*jwt.Token) (any, error) { return &v.appleKey.PublicKey, nil },
		jwt.WithValidMethods([]string{"ES256"}), jwt.WithIssuer("TEAM"), jwt.WithSubject(clientID), jwt.WithAudience(v.URL), jwt.WithExpirationRequired())
	return err == nil && secret.Header["kid"] == "KEY"
}

func (v *vendor) exchange(w http.ResponseWriter, r *http.Request) {
	if !v.authenticated(r) {
		http.Error(w, "invalid_client", http.StatusUnauthorized)
		return
	}
	stored, _ := v.grants.LoadAndDelete(r.PostFormValue("code"))
	request, _ := stored.(url.Values)
	if request.Get("redirect_uri") != r.PostFormValue("redirect_uri") ||
		v.kind != "apple" && request.Get("code_challenge") != oauth2.S256ChallengeFromVerifier(r.PostFormValue("code_verifier")) {
		http.Error(w, "invalid_grant", http.StatusBadRequest)
		return
	}
	login := request.Get("login")
	own, _ := v.people.LoadOrStore(login, claims{})
	all := claims{"iss": v.URL, "aud": clientID, "sub": login, "nonce": request.Get("nonce"), "exp": time.Now().Add(time.Hour).Unix()}
	if v.kind == "microsoft" {
		all["tid"], all["oid"], all["sub"], all["preferred_username"] = homeTenant, login, rand.Text(), login+"@example.test"
		maps.Copy(all, own.(claims))
		all["iss"] = fmt.Sprintf("%s/%s/v2.0", v.URL, all["tid"])
	}
	maps.Copy(all, own.(claims))
	token := jwt.NewWithClaims(jwt.SigningMethodRS256, all)
	token.Header["kid"] = "key"
	signed, _ := token.SignedString(v.key)
	writeJSON(w, map[string]string{"access_token": login + " " + request.Get("scope"), "token_type": "Bearer", "id_token": signed})
}
