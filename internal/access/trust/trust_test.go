package trust

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/postern-auth/postern/internal/access"
	"github.com/postern-auth/postern/internal/directory/allow"
	"github.com/postern-auth/postern/internal/store/storetest"
	"github.com/postern-auth/postern/internal/token"
)

var now = time.Unix(1_800_000_000, 0)

type object = map[string]any

// absent, as a claim's value, leaves the claim out.
type absent struct{}

// remote is another issuer, with a discovery document and a JWKS.
type remote struct {
	t   *testing.T
	url string
	key jose.SigningKey
}

func newRemote(t *testing.T) *remote {
	public, private, err := ed25519.GenerateKey(nil)
	storetest.Must(t, err)
	mux := http.NewServeMux()
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	for path, document := range map[string]any{
		"/.well-known/openid-configuration": object{"issuer": server.URL, "jwks_uri": server.URL + "/keys"},
		"/keys":                             jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: public}}},
	} {
		mux.HandleFunc(path, func(w http.ResponseWriter, _ *http.Request) { _ = json.NewEncoder(w).Encode(document) })
	}
	return &remote{t: t, url: server.URL, key: jose.SigningKey{Algorithm: jose.EdDSA, Key: private}}
}

func (r *remote) trusted(mapping Mapping) *Issuer {
	issuer, err := New(Config{Issuer: r.url, Audience: []string{"api", "api2"}, Name: "corp", Claims: mapping})
	storetest.Must(r.t, err)
	return issuer
}

// sign returns a good token with some claims changed.
func (r *remote) sign(changes object) string {
	payload := object{"iss": r.url, "aud": "api", "sub": "Ada", "exp": now.Add(time.Hour).Unix()}
	maps.Copy(payload, changes)
	maps.DeleteFunc(payload, func(_ string, value any) bool { return value == absent{} })
	encoded, err := json.Marshal(payload)
	storetest.Must(r.t, err)
	signer, err := jose.NewSigner(r.key, nil)
	storetest.Must(r.t, err)
	signed, err := signer.Sign(encoded)
	storetest.Must(r.t, err)
	text, err := signed.CompactSerialize()
	storetest.Must(r.t, err)
	return text
}

func TestCheckClaims(t *testing.T) {
	r := newRemote(t)
	issuer := r.trusted(Mapping{})
	for _, c := range []struct {
		changes object
		refusal string
	}{
		{object{}, ""},
		{object{"iss": r.url + "/"}, "another issuer"},
		{object{"iss": absent{}}, "another issuer"},
		{object{"aud": []string{"other", "api2"}}, ""},
		{object{"aud": "other"}, "another audience"},
		{object{"aud": "api other"}, "another audience"},
		{object{"aud": absent{}}, "another audience"},
		{object{"exp": now.Unix() + 1}, ""},
		{object{"exp": 1e300}, ""},
		{object{"exp": now.Unix()}, "expired"},
		{object{"exp": -1e300}, "expired"},
		{object{"exp": absent{}}, "no exp"},
		{object{"exp": nil}, "no exp"},
		{object{"exp": "1900000000"}, "no exp"},
		{object{"nbf": now.Add(clockSkew).Unix()}, ""},
		{object{"nbf": now.Add(clockSkew).Unix() + 1}, "nbf"},
		{object{"nbf": "soon"}, "nbf"},
		{object{"sub": absent{}}, "no usable sub"},
		{object{"sub": 7}, "no usable sub"},
		{object{"sub": "Ada "}, "no usable sub"},
		{object{"sub": "Ada\nLovelace"}, "no usable sub"},
		{object{"cnf": object{"jkt": "x"}}, "bound to a key"},
		{object{"events": object{}}, "logout or event"},
	} {
		principal, err := issuer.Check(t.Context(), r.sign(c.changes), now)
		if c.refusal == "" {
			if err != nil || principal.Subject != "corp:Ada" {
				t.Errorf("%v: got %+v, %v", c.changes, principal, err)
			}
		} else if !errors.Is(err, access.ErrRefused) || !strings.Contains(err.Error(), c.refusal) {
			t.Errorf("%v: got %v, want a refusal with %q", c.changes, err, c.refusal)
		}
	}
}

func TestTheAudienceMayBeInAnotherClaim(t *testing.T) {
	r := newRemote(t)
	issuer := r.trusted(Mapping{Audience: "client_id"})
	for _, c := range []struct {
		changes object
		passes  bool
	}{
		{object{"aud": absent{}, "client_id": "api"}, true},
		{object{"aud": absent{}, "client_id": []string{"other", "api2"}}, true},
		{object{"aud": absent{}, "client_id": "other"}, false},
		{object{"aud": absent{}, "client_id": true}, false},
		{object{"aud": absent{}}, false},
		{object{"aud": "api"}, false},
	} {
		if _, err := issuer.Check(t.Context(), r.sign(c.changes), now); (err == nil) != c.passes {
			t.Errorf("%v: got %v", c.changes, err)
		}
	}
}

func TestCheckSignature(t *testing.T) {
	r := newRemote(t)
	issuer := r.trusted(Mapping{})
	good := strings.Split(r.sign(nil), ".")
	other := strings.Split(r.sign(object{"sub": "Bo"}), ".")
	symmetric := remote{t: t, url: r.url, key: jose.SigningKey{Algorithm: jose.HS256, Key: make([]byte, 32)}}
	for name, text := range map[string]string{
		"another key":     newRemote(t).sign(object{"iss": r.url}),
		"another payload": good[0] + "." + other[1] + "." + good[2],
		"alg none":        base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + good[1] + ".",
		"a shared secret": symmetric.sign(nil),
		"not a JWT":       "junk",
	} {
		if _, err := issuer.Check(t.Context(), text, now); !errors.Is(err, access.ErrInvalid) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestKeysURL(t *testing.T) {
	r := newRemote(t)
	for path, want := range map[string]error{"/keys": nil, "/missing": ErrKeysUnavailable} {
		issuer, err := New(Config{Issuer: "corp", Audience: []string{"api"}, KeysURL: r.url + path})
		storetest.Must(t, err)
		_, err = issuer.Check(t.Context(), r.sign(object{"iss": "corp"}), now)
		if !errors.Is(err, want) || errors.Is(err, access.ErrRefused) {
			t.Errorf("%s: got %v, want %v", path, err, want)
		}
	}
}

func TestPrincipal(t *testing.T) {
	r := newRemote(t)
	names := Mapping{Username: "login", Email: "email"}
	const email = "ada@example.com"
	for _, c := range []struct {
		name    string
		mapping Mapping
		changes object
		want    Principal
	}{
		{"no username or email unless mapped", Mapping{}, object{"preferred_username": "ada", "email": email, "name": "A"}, Principal{Name: "A"}},
		{"mapped", names, object{"login": "ada", "email": "Ada@Example.com"}, Principal{Username: "ada", Email: email}},
		{"a username that a header would change", names, object{"login": " ada"}, Principal{}},
		{"not an address", names, object{"email": "ada"}, Principal{}},
		{"verified", names, object{"email": email, "email_verified": true}, Principal{Email: email}},
		{"verified, as text", names, object{"email": email, "email_verified": "true"}, Principal{Email: email}},
		{"unverified", names, object{"email": email, "email_verified": false}, Principal{}},
		{"unverified, as text", names, object{"email": email, "email_verified": "false"}, Principal{}},
		{"groups", Mapping{}, object{"groups": []string{"b", "", "a", "b"}}, Principal{Groups: []string{"corp:a", "corp:b"}}},
		{"one of Postern's roles", Mapping{}, object{"roles": "postern:admin"}, Principal{Roles: []string{"corp:postern:admin"}}},
		{"a list of the wrong type", Mapping{}, object{"groups": []any{"a", 1}}, Principal{}},
		{"a nested claim", Mapping{Roles: "realm.roles"}, object{"realm": object{"roles": "a"}}, Principal{Roles: []string{"corp:a"}}},
		{"a name with dots", Mapping{Roles: "https://a.test/r"}, object{"https://a.test/r": "a"}, Principal{Roles: []string{"corp:a"}}},
		{"scope and scp", Mapping{}, object{"scope": "a b", "scp": []string{"c"}}, Principal{Scopes: []string{"a", "b", "c"}}},
		{"a second factor", Mapping{}, object{"amr": []string{"pwd", "mfa"}}, Principal{MFA: true}},
		{"one factor", Mapping{}, object{"amr": []string{"otp"}}, Principal{}},
		{"an early expiry", Mapping{}, object{"exp": now.Unix() + 9}, Principal{Until: now.Add(9 * time.Second)}},
	} {
		got, err := r.trusted(c.mapping).Check(t.Context(), r.sign(c.changes), now)
		storetest.Must(t, err)
		c.want.Subject = "corp:Ada"
		if c.want.Until.IsZero() {
			c.want.Until = now.Add(recheckAfter)
		}
		if len(got.Scopes) == 0 {
			got.Scopes = nil
		}
		got.DenyOnly = nil
		if !reflect.DeepEqual(*got, c.want) {
			t.Errorf("%s: got %+v", c.name, *got)
		}
	}
}

func TestWhatOnlyDenySees(t *testing.T) {
	r := newRemote(t)
	const email = "ada@example.com"
	unreadGroups := []allow.Trait{{Field: allow.FieldGroup, Unread: "corp"}}
	for _, c := range []struct {
		name    string
		mapping Mapping
		changes object
		want    []allow.Trait
	}{
		{"whole lists", Mapping{}, object{"groups": []string{"a"}, "roles": nil}, nil},
		{"an unverified email", Mapping{Email: "mail"}, object{"mail": email, "email_verified": false}, allow.TraitsOf(allow.FieldEmail, email)},
		{"an email that is not mapped", Mapping{}, object{"email": email}, allow.TraitsOf(allow.FieldEmail, email)},
		{"a mapped username", Mapping{Username: "login"}, object{"login": "ada"}, allow.TraitsOf(allow.FieldUser, "ada")},
		{"a distributed claim", Mapping{}, object{"_claim_names": object{"groups": "src1"}}, unreadGroups},
		{"too many groups", Mapping{}, object{"hasgroups": true}, unreadGroups},
		{"too many groups, beside the mapped claim", Mapping{Groups: "teams"}, object{"hasgroups": true}, nil},
		{"a mixed list", Mapping{}, object{"groups": []any{"a", 1}}, unreadGroups},
		{"roles as an object", Mapping{}, object{"roles": object{"a": true}}, []allow.Trait{{Field: allow.FieldRole, Unread: "corp"}}},
	} {
		got, err := r.trusted(c.mapping).Check(t.Context(), r.sign(c.changes), now)
		storetest.Must(t, err)
		if !slices.Equal(got.DenyOnly, c.want) {
			t.Errorf("%s: got %+v", c.name, got.DenyOnly)
		}
	}
}

func TestNew(t *testing.T) {
	const idp = "https://idp.example.test/realm"
	api := []string{"api"}
	for _, c := range []struct {
		config       Config
		name         string
		discoverable bool
	}{
		{Config{Issuer: idp, Audience: api}, "idp.example.test", true},
		{Config{Issuer: idp, Audience: api, Name: "corp"}, "corp", true},
		{Config{Issuer: "billing", Audience: api, KeysURL: idp}, "billing", false},
	} {
		issuer, err := New(c.config)
		storetest.Must(t, err)
		if issuer.Name != c.name || issuer.Discoverable() != c.discoverable {
			t.Errorf("%+v: name %q, discoverable %t", c.config, issuer.Name, issuer.Discoverable())
		}
	}
	for _, c := range []struct {
		config Config
		want   string
	}{
		{Config{Audience: api}, "issuer is missing"},
		{Config{Issuer: idp}, "add `audience"},
		{Config{Issuer: idp, Audience: []string{"api", ""}}, "add `audience"},
		{Config{Issuer: "http://idp.example.test", Audience: api}, "needs an https issuer"},
		{Config{Issuer: idp, Audience: api, KeysURL: "http://idp.example.test/keys"}, "must use https"},
		{Config{Issuer: idp, Audience: api, Name: "Postern"}, "set `name"},
		{Config{Issuer: idp, Audience: api, Name: "client"}, "set `name"},
		{Config{Issuer: "urn:billing", Audience: api, KeysURL: idp}, "set `name"},
	} {
		if _, err := New(c.config); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: got %v, want %q", c.config, err, c.want)
		}
	}
}

func TestClaimedIssuer(t *testing.T) {
	shaped := func(payload string) string { return "h." + base64.URLEncoding.EncodeToString([]byte(payload)) + ".s" }
	padded := shaped(`{"iss":"a"}`)
	for text, want := range map[string]string{
		padded:                              "a",
		strings.ReplaceAll(padded, "=", ""): "a",
		padded + ".more":                    "",
		padded + strings.Repeat("s", token.MaxLength): "",
		shaped(`{"iss":1}`):                           "",
		shaped(`[]`):                                  "",
		"h.!.s":                                       "",
		"":                                            "",
	} {
		if got := ClaimedIssuer(text); got != want {
			t.Errorf("%.60q: got %q", text, got)
		}
	}
}
