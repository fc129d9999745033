package harness

import (
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// KeySet returns the JSON Web Key Set of a private key's public half.
func KeySet(t testing.TB, key crypto.Signer) string {
	t.Helper()
	set, err := json.Marshal(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: key.Public()}}})
	Must(t, err)
	return string(set)
}

// ClientAssertion returns the parameters of private_key_jwt, as names and values for [With].
func ClientAssertion(t testing.TB, key ed25519.PrivateKey, clientID, issuer string) []string {
	t.Helper()
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.EdDSA, Key: key}, nil)
	Must(t, err)
	claims := jwt.Claims{
		Issuer: clientID, Subject: clientID, Audience: jwt.Audience{issuer},
		ID: rand.Text(), Expiry: jwt.NewNumericDate(time.Now().Add(time.Hour)),
	}
	assertion, err := jwt.Signed(signer).Claims(claims).Serialize()
	Must(t, err)
	return []string{"client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer", "client_assertion", assertion}
}

// Push pushes an authorization request, and returns its request_uri.
func (s *Server) Push(request url.Values) string {
	s.T.Helper()
	type reply struct {
		RequestURI string `json:"request_uri"`
	}
	return Decode[reply](NewClient(s.T).PostForm(s.Auth("/oauth/par"), request).Expect(http.StatusCreated)).RequestURI
}
