package oauth_test

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"html"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"

	"github.com/postern-auth/postern/handlers/web/webtest"
	"github.com/postern-auth/postern/internal/core/coretest"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/clientassertion"
	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/store/storetest"
)

// signer is a client's private key, and the header of what it signs.
type signer struct {
	f        *fixture
	clientID string
	key      any
	method   jwt.SigningMethod
	header   object
}

func (f *fixture) newSigner(clientID string) signer {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	storetest.Must(f.t, err)
	return signer{f: f, clientID: clientID, key: key, method: jwt.SigningMethodES256, header: object{"kid": secret.New()}}
}

func keySet(signers ...signer) json.RawMessage {
	var set jose.JSONWebKeySet
	for _, s := range signers {
		private := jose.JSONWebKey{Key: s.key, KeyID: s.header.text("kid")}
		set.Keys = append(set.Keys, private.Public())
	}
	encoded, _ := json.Marshal(set)
	return encoded
}

func (s signer) withHeader(header object) signer {
	s.header = header
	return s
}

// credentials returns the parameters of a good assertion, with some claims replaced. nil removes one.
func (s signer) credentials(changes object) string {
	now := s.f.Store.Now().Unix()
	claims := jwt.MapClaims{"iss": s.clientID, "sub": s.clientID, "aud": coretest.Issuer, "jti": secret.New(), "iat": now, "exp": now + 60}
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	unsigned := jwt.NewWithClaims(s.method, claims)
	maps.Copy(unsigned.Header, s.header)
	signed, err := unsigned.SignedString(s.key)
	storetest.Must(s.f.t, err)
	return url.Values{"client_id": {""}, "client_assertion_type": {clientassertion.Type}, "client_assertion": {signed}}.Encode()
}

// addKeyClient stores a client with every grant. Unless the draft has keys, it gets the signer's.
func (f *fixture) addKeyClient(draft client.Client) signer {
	draft.ID = cmp.Or(draft.ID, "keyed")
	s := f.newSigner(draft.ID)
	if !draft.HasKeys() {
		draft.JWKS = keySet(s)
	}
	draft.RedirectURIs = []string{callback}
	draft.Grants = []string{client.GrantCode, client.GrantRefresh, client.GrantClientCredentials, client.GrantDevice}
	_, err := f.Clients.Create(f.t.Context(), &draft, false)
	storetest.Must(f.t, err)
	return s
}

func (f *fixture) askAsService(credentials string, header ...string) *webtest.Reply {
	f.t.Helper()
	return f.backend.Post("/oauth/token", f.form("grant_type=client_credentials", credentials), header...)
}

// expectRefusal returns the error_description, which must hold the texts.
func (f *fixture) expectRefusal(reply *webtest.Reply, status int, code string, texts ...string) string {
	f.t.Helper()
	f.expectError(reply, status, code)
	description := f.json(reply, status).text("error_description")
	for _, text := range texts {
		if !strings.Contains(description, text) {
			f.t.Errorf("want %q in %q", text, description)
		}
	}
	return description
}

func (f *fixture) expectInvalidClient(reply *webtest.Reply, texts ...string) string {
	f.t.Helper()
	return f.expectRefusal(reply, http.StatusUnauthorized, "invalid_client", texts...)
}

func basicAuth(username, password string) []string {
	return []string{"Authorization", "Basic " + base64.StdEncoding.EncodeToString([]byte(username+":"+password))}
}

func TestAnAssertionWorksOnceAtEveryEndpoint(t *testing.T) {
	f := newFixture(t)
	s := f.addKeyClient(client.Client{})
	tokens := f.json(f.exchange(f.code("client_id=keyed"), s.credentials(nil)), http.StatusOK)
	f.refresh(tokens, s.credentials(nil)).Expect(http.StatusOK)
	endpoints := map[string]string{
		"/oauth/token": "grant_type=client_credentials", "/oauth/device_authorization": "",
		"/oauth/introspect": "token=" + tokens.text("access_token"), "/oauth/par": f.request("").Encode(),
	}
	for path, params := range endpoints {
		for _, audience := range []string{"", "/oauth/token", path} {
			credentials := s.credentials(object{"aud": coretest.Issuer + audience})
			if reply := f.backend.Post(path, f.form(params, credentials)); reply.Code > http.StatusCreated {
				t.Errorf("%s with aud %q: %s", path, audience, reply.Body)
			}
			f.expectInvalidClient(f.backend.Post(path, f.form(params, credentials)), "'keyed'", "used before")
		}
		credentials := s.credentials(nil)
		f.askAsService(credentials).Expect(http.StatusOK)
		f.expectInvalidClient(f.backend.Post(path, f.form(params, credentials)), "used before")
	}
	f.backend.Post("/oauth/revoke", f.form("token="+tokens.text("access_token"), "client_assertion=junk")).Expect(http.StatusOK)
	f.userinfo(tokens).Expect(http.StatusUnauthorized)
}

func TestAnAssertionsClaims(t *testing.T) {
	f := newFixture(t)
	s := f.addKeyClient(client.Client{})
	now := f.Store.Now().Unix()
	for _, good := range []object{
		{"aud": []string{coretest.Issuer}}, {"aud": []string{coretest.Issuer, f.URL("/oauth/token")}}, {"aud": coretest.Issuer + "/"},
		{"exp": now + 3600}, {"exp": float64(now) + 60.5}, {"iat": nil}, {"iat": now + 30, "nbf": now + 30},
	} {
		f.askAsService(s.credentials(good)).Expect(http.StatusOK)
	}
	for want, bad := range map[string]object{
		"iss 'web'": {"iss": "web"}, "iss ''": {"iss": nil}, "sub 'web'": {"sub": "web"},
		"no aud": {"aud": nil}, "'https://other.test'": {"aud": []string{coretest.Issuer, "https://other.test"}},
		"/oauth/par'": {"aud": f.URL("/oauth/par")},
		"no exp":      {"exp": nil}, "expired": {"exp": now - 10}, "an hour": {"exp": now + 3700}, "hour away": {"exp": 1e19},
		"nbf": {"nbf": now + 90}, "iat": {"iat": now + 90}, "wrong type": {"exp": "soon"},
		"needs a jti": {"jti": nil}, "256": {"jti": strings.Repeat("j", 257)},
	} {
		reply := f.backend.Post("/oauth/token", f.form("grant_type=client_credentials", s.credentials(bad), "client_id=keyed"))
		f.expectInvalidClient(reply, "Client 'keyed'", want)
	}
	explicit := s.withHeader(object{"typ": "client-authentication+jwt"})
	f.askAsService(explicit.credentials(nil)).Expect(http.StatusOK)
	f.expectInvalidClient(f.askAsService(explicit.credentials(object{"aud": f.URL("/oauth/token")})), "issuer alone")
	f.expectInvalidClient(f.askAsService(s.withHeader(object{"typ": "oauth-authz-req+jwt"}).credentials(nil)), "another kind")
}

func TestAJTIIsKeptForItsClientWhileItCouldPass(t *testing.T) {
	f := newFixture(t)
	s := f.addKeyClient(client.Client{})
	claims := object{"jti": "1", "exp": f.Store.Now().Unix() + 3600}
	f.expectInvalidClient(f.askAsService(f.newSigner("keyed").credentials(claims)), "No public key of its `jwks`")
	credentials := s.credentials(claims)
	f.askAsService(credentials).Expect(http.StatusOK)
	f.askAsService(f.addKeyClient(client.Client{ID: "other"}).credentials(claims)).Expect(http.StatusOK)
	f.Clock.Advance(time.Hour)
	f.expectInvalidClient(f.askAsService(credentials), "used before")
	f.Clock.Advance(10 * time.Second)
	f.expectInvalidClient(f.askAsService(credentials), "expired")
}

func TestAnAssertionsAlgorithm(t *testing.T) {
	f := newFixture(t)
	rsaKey, err := rsa.GenerateKey(rand.Reader, 2048)
	storetest.Must(t, err)
	_, edKey, err := ed25519.GenerateKey(rand.Reader)
	storetest.Must(t, err)
	with := func(method jwt.SigningMethod, key any) signer {
		return signer{f: f, clientID: "keyed", method: method, key: key}
	}
	good := []signer{
		with(jwt.SigningMethodRS256, rsaKey), with(jwt.SigningMethodPS384, rsaKey), with(jwt.SigningMethodEdDSA, edKey),
		with(jwt.SigningMethodEdDSA, edKey).withHeader(object{"alg": "Ed25519"}),
	}
	set := keySet(good...)
	f.addKeyClient(client.Client{JWKS: set})
	for _, s := range append(good, good[0].withHeader(object{"kid": "one that the set leaves out"})) {
		f.askAsService(s.credentials(nil)).Expect(http.StatusOK)
	}
	for _, s := range []signer{with(jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType), with(jwt.SigningMethodHS256, []byte(set))} {
		f.expectInvalidClient(f.askAsService(s.credentials(nil)), "alg is one of")
	}
	_, otherKey, err := ed25519.GenerateKey(rand.Reader)
	storetest.Must(t, err)
	f.expectInvalidClient(f.askAsService(with(jwt.SigningMethodEdDSA, otherKey).withHeader(object{"alg": "Ed25519"}).credentials(nil)), "No public key")
}

func TestAClientAuthenticatesInItsOwnWayAlone(t *testing.T) {
	f := newFixture(t)
	s := f.addKeyClient(client.Client{})
	for _, c := range []struct{ credentials, client, fix string }{
		{"client_id=keyed", "keyed", "private_key_jwt"},
		{"client_id=keyed&client_secret=guess", "keyed", "private_key_jwt"},
		{"client_id=keyed&client_assertion_type=" + clientassertion.Type, "keyed", "private_key_jwt"},
		{"client_id=keyed&client_assertion=guess", "keyed", "client_assertion_type"},
		{"client_id=service", "service", "sent none"},
		{"client_id=service&client_secret=guess", "service", "is wrong"},
		{"client_id=spa&client_secret=guess", "spa", "is public"},
		{f.newSigner("service").credentials(nil), "service", "`jwks_url`"},
		{f.newSigner("spa").credentials(nil), "spa", "`jwks_url`"},
	} {
		if description := f.expectInvalidClient(f.askAsService(c.credentials), "Client '"+c.client+"'", c.fix); strings.Contains(description, "guess") {
			t.Errorf("a credential is echoed: %s", description)
		}
	}
	f.expectRefusal(f.askAsService(s.credentials(nil)+"&client_secret=guess"), http.StatusBadRequest, "invalid_request", "'keyed'", "both")
	f.expectRefusal(f.askAsService(s.credentials(nil), basicAuth("keyed", "guess")...), http.StatusBadRequest, "invalid_request", "both")
	f.expectInvalidClient(f.askAsService("", basicAuth("keyed", "")...), "private_key_jwt")
}

func TestAnUnknownClientIsQuotedUnlessItCouldBeASecret(t *testing.T) {
	f := newFixture(t)
	for _, id := range []string{"grafana", "no-such-client-7f3a", "Audiobookshelfweb", "https://agent.test/client.json"} {
		f.expectInvalidClient(f.askAsService("client_id="+id), "'"+id+"'")
	}
	for id, sentSecret := range map[string]string{clientSecret: "", secret.New(): "", "x7Kq9mPz2Lw8Rt4v": "", "hunter2": "web"} {
		description := f.expectInvalidClient(f.askAsService("", basicAuth(url.QueryEscape(id), sentSecret)...))
		if sentSecret == "" {
			description += f.authorize("client_id=" + url.QueryEscape(id)).Expect(http.StatusBadRequest).Body.String()
		}
		if strings.Contains(html.UnescapeString(description), id) {
			t.Errorf("%s is echoed: %s", id, description)
		}
	}
}

// keyServer is a client's jwks_url. It answers 503 while it has no set.
type keyServer struct {
	url     string
	set     atomic.Pointer[json.RawMessage]
	fetches atomic.Int32
}

func startKeyServer(t *testing.T, set json.RawMessage) *keyServer {
	k := new(keyServer)
	k.set.Store(&set)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		k.fetches.Add(1)
		if set := k.set.Load(); set != nil {
			_, _ = w.Write(*set)
		} else {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	}))
	t.Cleanup(server.Close)
	k.url = server.URL
	return k
}

func (k *keyServer) expectFetches(t *testing.T, want int32) {
	t.Helper()
	if got := k.fetches.Load(); got != want {
		t.Errorf("%d fetches, want %d", got, want)
	}
}

func TestPublishedKeysAreCachedAndFollowed(t *testing.T) {
	f := newFixture(t)
	first := f.newSigner("keyed")
	server := startKeyServer(t, keySet(first))
	f.addKeyClient(client.Client{JWKSURL: server.url})
	f.askAsService(first.credentials(nil)).Expect(http.StatusOK)
	f.askAsService(first.credentials(nil)).Expect(http.StatusOK)
	server.expectFetches(t, 1)

	second := f.newSigner("keyed")
	server.set.Store(new(keySet(second)))
	f.askAsService(second.credentials(nil)).Expect(http.StatusOK)
	for range 20 {
		f.expectInvalidClient(f.askAsService(first.credentials(nil)), "`jwks_url`", first.header.text("kid"))
	}
	server.expectFetches(t, 4)

	server.set.Store(nil)
	f.askAsService(second.credentials(nil)).Expect(http.StatusOK)
	f.Clock.Advance(5 * time.Minute)
	for range 2 {
		if description := f.expectInvalidClient(f.askAsService(second.credentials(nil)), "could not be fetched"); strings.Contains(description, server.url) {
			t.Errorf("the address is told: %s", description)
		}
	}
}

func TestARestrictedKeysURLReachesNoPrivateAddress(t *testing.T) {
	f := newFixture(t)
	s := f.newSigner("keyed")
	server := startKeyServer(t, keySet(s))
	f.addKeyClient(client.Client{JWKSURL: server.url})
	f.askAsService(s.credentials(nil)).Expect(http.StatusOK)
	for i, draft := range []client.Client{{JWKSPublicOnly: true}, {Unverified: true}} {
		draft.ID = fmt.Sprint("restricted", i)
		draft.JWKSURL = server.url
		f.addKeyClient(draft)
		s.clientID = draft.ID
		f.expectInvalidClient(f.askAsService(s.credentials(nil)), "could not be fetched")
	}
	server.expectFetches(t, 1)
}

func TestWithdrawingAKeyEndsAServicesTokens(t *testing.T) {
	f := newFixture(t)
	first := f.addKeyClient(client.Client{})
	second := f.newSigner("keyed")
	accessToken := f.json(f.askAsService(first.credentials(nil)), http.StatusOK).text("access_token")
	for _, step := range []struct {
		keys   json.RawMessage
		active bool
	}{{keySet(second, first), true}, {keySet(second), false}} {
		_, err := f.Clients.Change(t.Context(), "keyed", func(c *client.Client) error {
			c.JWKS = step.keys
			return nil
		})
		storetest.Must(t, err)
		reply := f.backend.Post("/oauth/introspect", f.form("token="+accessToken, second.credentials(nil)))
		f.expect(f.json(reply, http.StatusOK), object{"active": step.active})
	}
	f.expectInvalidClient(f.askAsService(first.credentials(nil)), "No public key")
}
