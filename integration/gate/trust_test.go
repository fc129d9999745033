package gate_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"

	h "github.com/postern-auth/postern/integration/harness"
)

// issuer is someone else's identity provider. Its name ends in a slash.
type issuer struct {
	t       *testing.T
	server  *httptest.Server
	name    string
	key     atomic.Pointer[jose.JSONWebKey]
	fetches atomic.Int64
}

func startIssuer(t *testing.T) *issuer {
	i := &issuer{t: t}
	i.rotate()
	i.server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "max-age=604800")
		if i.key.Load() == nil {
			http.Error(w, "down", http.StatusBadGateway)
			return
		}
		switch r.URL.Path {
		case "/o/app/.well-known/openid-configuration":
			_, _ = fmt.Fprintf(w, `{"issuer":%q,"jwks_uri":%q}`, i.name, i.server.URL+"/keys")
		case "/keys":
			i.fetches.Add(1)
			_ = json.NewEncoder(w).Encode(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{i.key.Load().Public()}})
		default:
			http.NotFound(w, r)
		}
	}))
	t.Cleanup(i.server.Close)
	i.name = i.server.URL + "/o/app/"
	return i
}

func newKey(t *testing.T) *ecdsa.PrivateKey {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	h.Must(t, err)
	return key
}

func (i *issuer) rotate() { i.key.Store(&jose.JSONWebKey{Key: newKey(i.t), KeyID: rand.Text()}) }

// claims returns good claims with changes. A nil value removes one.
func (i *issuer) claims(changes jwt.MapClaims) jwt.MapClaims {
	claims := jwt.MapClaims{"iss": i.name, "aud": []string{"other", "api"}, "sub": "u1", "exp": time.Now().Add(time.Hour).Unix()}
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	return claims
}

func (i *issuer) token(changes jwt.MapClaims) string {
	return sign(i.t, jwt.SigningMethodES256, i.key.Load().Key, map[string]any{"kid": i.key.Load().KeyID}, i.claims(changes))
}

func sign(t *testing.T, method jwt.SigningMethod, key any, header map[string]any, claims jwt.MapClaims) string {
	token := jwt.NewWithClaims(method, claims)
	maps.Copy(token.Header, header)
	text, err := token.SignedString(key)
	h.Must(t, err)
	return text
}

func TestTrust(t *testing.T) {
	t.Parallel()
	idp := startIssuer(t)
	trust := func(lines ...string) string {
		return "trust " + idp.name + " {\nname corp\n" + strings.Join(lines, "\n") + "\n}"
	}
	s := h.Start(t, h.Config{Gate: trust("audience api"), Sites: site("elsewhere", trust("audience billing")) + site("local") +
		site("mapped", trust("audience api", "claim username login", "claim email email", "claim roles realm.roles"),
			"allow user u1", "allow role ops corp:admin", "allow domain corp.test") +
		site("strict", trust("audience api"), "require scope read", "require mfa")})
	script := h.NewClient(t)
	call := func(name, token string) *h.Response { return script.Get(s.URL(name, "/"), h.Bearer(token)...) }

	rich := idp.token(jwt.MapClaims{
		"login": "u1", "preferred_username": "u1", "email": "a@Corp.test", "name": "A\r\nB", "scope": "read write",
		"groups": []string{"eng", "a,admin", "art"}, "roles": "postern:admin", "realm": map[string]any{"roles": []string{"ops"}}, "client_id": "cli",
	})
	expectHeaders(t, call("app", rich).Echo().Header,
		"Remote-Kind", "foreign", "Remote-Sub", "corp:u1", "Remote-User", "", "Remote-Email", "", "Remote-Name", "A  B", "Remote-Org", "",
		"Remote-Groups", "corp:art,corp:eng", "Remote-Roles", "corp:postern:admin", "Remote-Client", "", "Remote-Scope", "read write", "Authorization", "")
	expectHeaders(t, call("mapped", rich).Echo().Header, "Remote-User", "u1", "Remote-Email", "a@corp.test", "Remote-Roles", "corp:ops")
	call("elsewhere", rich).Expect(http.StatusUnauthorized)
	call("local", rich).Expect(http.StatusUnauthorized)
	call("strict", rich).Expect(http.StatusForbidden)
	call("strict", idp.token(jwt.MapClaims{"scp": []string{"read"}, "amr": []string{"pwd", "mfa"}})).Echo()

	for _, claims := range []jwt.MapClaims{
		{"login": "u1", "realm": map[string]any{"roles": []string{"ops"}}},
		{"email": "a@corp.test", "email_verified": false}, {"email": "x@other.test@corp.test"},
	} {
		call("mapped", idp.token(claims)).Expect(http.StatusForbidden)
	}

	s.AddUser(h.User{Username: "u2"})
	browser := s.SignIn("u2")
	cookieAt(s, browser, s.Gated("/"))
	for what, token := range map[string]string{
		"expired": idp.token(jwt.MapClaims{"exp": time.Now().Unix() - 1}), "endless": idp.token(jwt.MapClaims{"exp": nil}),
		"early": idp.token(jwt.MapClaims{"nbf": time.Now().Unix() + 3600}), "no audience": idp.token(jwt.MapClaims{"aud": nil}),
		"no subject": idp.token(jwt.MapClaims{"sub": nil}), "padded subject": idp.token(jwt.MapClaims{"sub": "u1 "}),
		"bound":     idp.token(jwt.MapClaims{"cnf": map[string]string{"jkt": "x"}}),
		"logout":    idp.token(jwt.MapClaims{"events": map[string]any{}}),
		"unsigned":  sign(t, jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType, nil, idp.claims(nil)),
		"symmetric": sign(t, jwt.SigningMethodHS256, []byte("key"), nil, idp.claims(nil)),
	} {
		h.Equal(t, what, browser.Get(s.Gated("/"), h.Bearer(token)...).Status, http.StatusUnauthorized)
	}

	idp.rotate()
	call("app", idp.token(nil)).Echo()
	before, stranger := idp.fetches.Load(), newKey(t)
	for range 100 {
		call("app", sign(t, jwt.SigningMethodES256, stranger, map[string]any{"kid": rand.Text()}, idp.claims(nil))).Expect(http.StatusUnauthorized)
	}
	if fetches := idp.fetches.Load() - before; fetches > 15 {
		t.Errorf("100 unknown keys caused %d fetches", fetches)
	}
}

func TestTrustWithoutTheGlobalBlock(t *testing.T) {
	t.Parallel()
	idp, down := startIssuer(t), startIssuer(t)
	s := h.Start(t, h.Config{Env: []string{"KEYS=" + idp.server.URL + "/keys"}, Whole: site("app", "public /health",
		"trust legacy {\naudience api\njwks_url {env.KEYS}\n}", "trust "+down.name+" {\naudience api\n}") +
		block("live", "postern_gate {\ntrust "+idp.name+" {\naudience api\n}\n}\nreverse_proxy "+startStreamingApp(t, nil))})
	expectHeaders(t, s.CallApp(idp.token(jwt.MapClaims{"iss": "legacy"})).Echo().Header, "Remote-Sub", "legacy:u1")
	s.CallApp(idp.token(nil)).Expect(http.StatusUnauthorized)
	s.CallApp("pst_junk").Expect(http.StatusUnauthorized)
	h.NewClient(t).Load(s.Gated("/?postern_code=x"), "Cookie", s.GateCookieName()+"=x").Expect(http.StatusUnauthorized)
	h.NewClient(t).Get(s.Gated("/health")).Echo()

	down.key.Store(nil)
	s.CallApp(idp.token(jwt.MapClaims{"iss": down.name})).Expect(http.StatusServiceUnavailable)

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	brief := idp.token(jwt.MapClaims{"exp": time.Now().Unix() + 6})
	expectEnd(ctx, t, "the stream of an expired token", openEvents(ctx, t, bothProtocols()[0], s.URL("live", "/events"), brief))
	h.NewClient(t).Get(s.URL("live", "/events"), h.Bearer(brief)...).Expect(http.StatusUnauthorized)
}

func TestTwoGatesAdmitOneCaller(t *testing.T) {
	t.Parallel()
	idp := startIssuer(t)
	trusting := "postern_gate {\ntrust " + idp.name + " {\nname corp\naudience api\n}\nallow user corp:u1\n}\n"
	s := h.Start(t, h.Config{Sites: block("both", "route /both {\n"+trusting+"postern_gate\nreverse_proxy %APP%\n}\nroute {\npostern_gate\nreverse_proxy %APP%\n}")})
	s.AddUser(h.User{Username: "refused"})
	c := s.SignIn("refused")
	c.Open(s.URL("both", "/")).Echo()
	c.Get(s.URL("both", "/both")).Expect(http.StatusForbidden)
	c.Get(s.URL("both", "/both"), h.Bearer(idp.token(nil))...).Expect(http.StatusUnauthorized, "invalid_token")
}
