package oidc

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/oauth2"

	"github.com/postern-auth/postern/internal/signin/provider"
	"github.com/postern-auth/postern/internal/store/storetest"
	"github.com/postern-auth/postern/internal/token/jwks"
)

type object = map[string]any

// answers is how a fake provider departs from a bare, correct sign-in.
type answers struct {
	discovery, idToken object
	// userinfo fails if it is nil.
	userinfo     object
	signUserinfo bool
	// grantedScope is what the token response says, if anything.
	grantedScope string
}

// fakeProvider serves an OpenID provider on loopback, and returns its issuer.
func fakeProvider(t *testing.T, a answers) string {
	t.Helper()
	public, private, err := ed25519.GenerateKey(nil)
	storetest.Must(t, err)
	sign := func(claims object) string {
		signed, err := jwt.NewWithClaims(jwt.SigningMethodEdDSA, jwt.MapClaims(claims)).SignedString(private)
		storetest.Must(t, err)
		return signed
	}
	mux := http.NewServeMux()
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	serve := func(path string, reply object) {
		mux.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "application/json")
			_ = json.NewEncoder(w).Encode(reply)
		})
	}
	discovery := object{
		"issuer":                 server.URL,
		"jwks_uri":               server.URL + "/keys",
		"authorization_endpoint": server.URL + "/authorize",
		"token_endpoint":         server.URL + "/token",
		"userinfo_endpoint":      server.URL + "/userinfo",
	}
	maps.Copy(discovery, a.discovery)
	idToken := object{"iss": server.URL, "aud": "postern", "sub": "1", "nonce": "nonce", "exp": time.Now().Add(time.Hour).Unix()}
	maps.Copy(idToken, a.idToken)
	serve("/.well-known/openid-configuration", discovery)
	serve("/keys", object{"keys": []object{{"kty": "OKP", "crv": "Ed25519", "x": base64.RawURLEncoding.EncodeToString(public)}}})
	serve("/token", object{"access_token": "access", "id_token": sign(idToken), "scope": a.grantedScope})
	if a.signUserinfo {
		signed := sign(a.userinfo)
		mux.HandleFunc("/userinfo", func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Type", "application/jwt")
			_, _ = fmt.Fprint(w, signed)
		})
	} else if a.userinfo != nil {
		serve("/userinfo", a.userinfo)
	}
	return server.URL
}

func TestFinish(t *testing.T) {
	verified := object{"email": "a@example.test", "email_verified": true}
	for name, c := range map[string]struct {
		answers
		callback url.Values
		// want is part of the error, or of a summary of the assertion.
		want string
	}{
		"userinfo adds groups": {
			answers: answers{idToken: verified, userinfo: object{"sub": "1", "email": "b@example.test", "groups": "one"}},
			want:    "verified [a@example.test], groups [one], warning false",
		},
		"signed userinfo": {
			answers: answers{userinfo: object{"sub": "1", "email": "b@example.test", "email_verified": "true"}, signUserinfo: true},
			want:    "verified [b@example.test]",
		},
		"the token's word does not verify userinfo's address": {
			answers: answers{idToken: object{"email_verified": true}, userinfo: object{"sub": "1", "email": "b@example.test"}},
			want:    "verified []",
		},
		"userinfo's word does not verify the token's address": {
			answers: answers{idToken: object{"email": "a@example.test"}, userinfo: object{"sub": "1", "email_verified": true}},
			want:    "verified []",
		},
		"userinfo fails, with an email": {answers: answers{idToken: verified}, want: "verified [a@example.test], groups [], warning true"},
		"userinfo fails, with no email": {want: "userinfo: GET /userinfo: status 404"},
		"userinfo of another subject":   {answers: answers{userinfo: object{"sub": "2"}}, want: "another subject"},
		"another nonce":                 {answers: answers{idToken: object{"nonce": "other"}}, want: "its nonce differs"},
		"another audience":              {answers: answers{idToken: object{"aud": "other"}}, want: "expected audience"},
		"another authorized party":      {answers: answers{idToken: object{"azp": "other"}}, want: "issued to another client"},
		"another issuer":                {answers: answers{idToken: object{"iss": "other"}}, want: `the ID token is from "other"`},
		"another issuer's callback":     {callback: url.Values{"iss": {"other"}}, want: "does not name the provider's issuer"},
		"a promised iss is missing": {
			answers: answers{discovery: object{"authorization_response_iss_parameter_supported": true}},
			want:    "does not name the provider's issuer",
		},
		"an endpoint that is no URL of the web": {
			answers: answers{discovery: object{"authorization_endpoint": "javascript:x"}},
			want:    "is not an https URL",
		},
	} {
		p := New(Config{Issuer: fakeProvider(t, c.answers), ClientID: "postern"}, Dialect{})
		a, err := p.Finish(t.Context(), provider.Attempt{Nonce: "nonce"}, c.callback)
		got := fmt.Sprintf("verified %v, groups %v, warning %t", a.Emails, a.Groups, a.Warning != "")
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestScope(t *testing.T) {
	for _, c := range []struct {
		configured, offered []string
		groups              bool
		want                string
	}{
		{nil, []string{"groups"}, false, "openid email profile"},
		{nil, nil, true, "openid email profile"},
		{nil, []string{"groups"}, true, "openid email profile groups"},
		{[]string{"email"}, []string{"groups"}, true, "openid email"},
		{[]string{"email", "openid"}, nil, false, "email openid"},
	} {
		configured := &client{Config: Config{Scopes: c.configured}}
		if got := configured.scope(provider.Attempt{Groups: c.groups}, &jwks.Discovery{Scopes: c.offered}); got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestAuthStyle(t *testing.T) {
	for offered, want := range map[string]oauth2.AuthStyle{
		"":                                       oauth2.AuthStyleAutoDetect,
		"client_secret_post":                     oauth2.AuthStyleInParams,
		"client_secret_basic private_key_jwt":    oauth2.AuthStyleInHeader,
		"client_secret_basic client_secret_post": oauth2.AuthStyleAutoDetect,
	} {
		if got := authStyle(strings.Fields(offered)); got != want {
			t.Errorf("%q: got %d, want %d", offered, got, want)
		}
	}
}
