package dpop

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"

	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/store/storetest"
)

func made[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var (
	ecKey  = made(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	rsaKey = made(rsa.GenerateKey(rand.Reader, 2048))
)

func draft(method jwt.SigningMethod, key crypto.Signer) (*jwt.Token, jwt.MapClaims) {
	fields := jwt.MapClaims{"jti": rand.Text(), "htm": "GET", "htu": "https://api.test/a~b", "iat": time.Now().Unix(), "ath": secret.Hash("the token")}
	proof := jwt.NewWithClaims(method, fields)
	proof.Header["typ"], proof.Header["jwk"] = "dpop+jwt", jose.JSONWebKey{Key: key.Public()}
	return proof, fields
}

func request(proofs ...string) Request {
	return Request{Proofs: proofs, Method: "GET", URL: "https://api.test/a~b?q=1", AccessToken: "the token"}
}

func TestEachKindOfKeyGivesItsThumbprint(t *testing.T) {
	s, _ := storetest.New(t)
	for method, key := range map[jwt.SigningMethod]crypto.Signer{
		jwt.SigningMethodES256: ecKey, jwt.SigningMethodRS256: rsaKey, jwt.SigningMethodPS256: rsaKey,
		jwt.SigningMethodEdDSA: ed25519.NewKeyFromSeed(secret.Bytes()),
	} {
		proof, fields := draft(method, key)
		fields["htu"] = "HTTPS://API.test:443/a%7eb"
		want := base64.RawURLEncoding.EncodeToString(made((&jose.JSONWebKey{Key: key.Public()}).Thumbprint(crypto.SHA256)))
		if got, err := Check(t.Context(), s, request(made(proof.SignedString(key)))); got != want || err != nil {
			t.Errorf("%s: got %q and %v, want %q", method.Alg(), got, err, want)
		}
	}
}

func TestBadProofsAreRefused(t *testing.T) {
	s, _ := storetest.New(t)
	changed := func(name string, value any) []string {
		proof, fields := draft(jwt.SigningMethodES256, ecKey)
		if _, inHeader := proof.Header[name]; inHeader {
			fields = proof.Header
		}
		if fields[name] = value; value == nil {
			delete(fields, name)
		}
		return []string{made(proof.SignedString(ecKey))}
	}
	signed := func(method jwt.SigningMethod, named crypto.Signer, key any) []string {
		proof, _ := draft(method, named)
		return []string{made(proof.SignedString(key))}
	}
	weak := made(rsa.GenerateKey(rand.Reader, 1024)) //nolint:gosec // to be refused
	for name, proofs := range map[string][]string{
		"none": nil, "junk": {"a.b.c"}, "two": append(changed("jti", "1"), changed("jti", "2")...),
		"another typ": changed("typ", "JWT"), "no key": changed("jwk", nil), "a private key": changed("jwk", jose.JSONWebKey{Key: ecKey}),
		"no jti": changed("jti", nil), "a long jti": changed("jti", strings.Repeat("j", 256+1)),
		"another method": changed("htm", "POST"), "another host": changed("htu", "https://app.test/a~b"),
		"another scheme": changed("htu", "http://api.test/a~b"), "another path": changed("htu", "https://api.test/a~b/"), "no htu": changed("htu", nil),
		"old": changed("iat", time.Now().Unix()-90), "early": changed("iat", time.Now().Unix()+3600), "no iat": changed("iat", nil),
		"iat as text": changed("iat", "now"), "another token": changed("ath", secret.Hash("another")), "no ath": changed("ath", nil),
		"another signer": signed(jwt.SigningMethodES256, ecKey, made(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))),
		"unsigned":       signed(jwt.SigningMethodNone, ecKey, jwt.UnsafeAllowNoneSignatureType),
		"a MAC":          signed(jwt.SigningMethodHS256, ecKey, secret.Bytes()),
		"too long":       changed("padding", strings.Repeat("p", maxProofLength)),
		"a user in htu":  changed("htu", "https://u@api.test/a~b"),
		"a weak key":     signed(jwt.SigningMethodRS256, weak, weak),
	} {
		if _, err := Check(t.Context(), s, request(proofs...)); !errors.Is(err, ErrInvalid) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestAProofWorksOnce(t *testing.T) {
	s, clock := storetest.New(t)
	proof, fields := draft(jwt.SigningMethodES256, ecKey)
	fields["iat"] = time.Now().Add(maxAge).Unix() // good for the longest time
	r := request(made(proof.SignedString(ecKey)))
	var passed atomic.Int32
	for range 6 {
		var callers sync.WaitGroup
		for range 8 {
			callers.Go(func() {
				if _, err := Check(t.Context(), s, r); err == nil {
					passed.Add(1)
				}
			})
		}
		callers.Wait()
		clock.Advance(maxAge * 3 / 4)
	}
	if passed.Load() != 1 {
		t.Errorf("it passed %d times", passed.Load())
	}
}
