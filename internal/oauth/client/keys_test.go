package client

import (
	"encoding/base64"
	"encoding/json"
	"strings"
	"testing"

	"github.com/postern-auth/postern/internal/store/storetest"
)

const (
	// The example of RFC 8037 §A.1.
	publicKey   = `{"kty":"OKP","crv":"Ed25519","x":"11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo"}`
	privatePart = "nWGxne_9WmC6hEr0kuwsxERJxWl7MmkZcDusAxyuf2A"
)

func rsaKeyOf(bits int) string {
	return `{"kty":"RSA","e":"AQAB","n":"` + base64.RawURLEncoding.EncodeToString([]byte(strings.Repeat("\xff", bits/8))) + `"}`
}

func setOf(keys ...string) string { return `{"keys":[` + strings.Join(keys, ",") + `]}` }

func keyWith(members string) string { return strings.Replace(publicKey, "{", "{"+members+",", 1) }

func TestKeysBecomeACompactSet(t *testing.T) {
	mixed := setOf(`{"kty":"future"}`, keyWith(`"use":"enc"`), rsaKeyOf(4096))
	for given, want := range map[string]string{
		publicKey: setOf(publicKey), "\ufeff{ \"keys\": [\r\n" + publicKey + "] }\r\n": setOf(publicKey), mixed: mixed,
	} {
		c := Client{ID: "a", RedirectURIs: []string{callback}, JWKS: json.RawMessage(given)}
		storetest.Must(t, c.Normalize())
		if string(c.JWKS) != want || !c.Confidential() || c.Authenticates("", c.CreatedAt) {
			t.Errorf("%s: got %s", given, c.JWKS)
		}
	}
}

func TestBadKeysAreRefusedWithoutAnEcho(t *testing.T) {
	given := func(text string) Client { return Client{JWKS: json.RawMessage(text)} }
	for _, c := range []struct {
		draft Client
		want  string
	}{
		{given(keyWith(`"d":"` + privatePart + `"`)), "private or symmetric"},
		{given(setOf(publicKey, `{"kty":"oct","k":"`+privatePart+`"}`)), "key 2: it is a private or symmetric"},
		{given(setOf(rsaKeyOf(1024))), "2048"},
		{given(setOf(rsaKeyOf(6144))), "4096"},
		{given(`{"kty":"EC","crv":"P-256","x":"` + privatePart + `"}`), "not a valid"},
		{given(setOf()), "has no"},
		{given(keyWith(`"use":"enc"`)), "has no"},
		{given(setOf(`"` + privatePart + `"`)), "not a JSON object"},
		{given(privatePart), "must be JSON"},
		{given("-----BEGIN PRIVATE KEY-----\n" + privatePart), "PEM"},
		{given(setOf(strings.Repeat(publicKey+",", 20) + publicKey)), "more than 20"},
		{given(strings.Repeat(" ", 64<<10) + publicKey), "64 KiB"},
		{Client{JWKSURL: "http://app.test/keys"}, "https"},
		{Client{JWKSURL: "https://a:" + privatePart + "@app.test/keys"}, "user name"},
		{Client{JWKSURL: privatePart}, "https"},
		{Client{JWKSURL: "https://app.test/keys", JWKS: json.RawMessage(publicKey)}, "only one"},
		{Client{JWKSURL: "https://app.test/keys", Secrets: []Secret{{Hash: "x"}}}, "either a secret or keys"},
	} {
		c.draft.ID = "a"
		c.draft.RedirectURIs = []string{callback}
		err := c.draft.Normalize()
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), privatePart) {
			t.Errorf("want %q, got %v", c.want, err)
		}
	}
}
