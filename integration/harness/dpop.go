package harness

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"
)

// ProofKey makes DPoP proofs.
type ProofKey struct {
	t          testing.TB
	signer     jose.Signer
	Thumbprint string
}

// NewProofKey returns a new key.
func NewProofKey(t testing.TB) ProofKey {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	Must(t, err)
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: key}, (&jose.SignerOptions{EmbedJWK: true}).WithType("dpop+jwt"))
	Must(t, err)
	thumbprint, err := (&jose.JSONWebKey{Key: key.Public()}).Thumbprint(crypto.SHA256)
	Must(t, err)
	return ProofKey{t: t, signer: signer, Thumbprint: base64.RawURLEncoding.EncodeToString(thumbprint)}
}

// Header returns the header arguments of a request, with the access token if there is one.
func (k ProofKey) Header(method, target, accessToken string) []string {
	claims, header := jwt.MapClaims{"jti": rand.Text(), "htm": method, "htu": target, "iat": time.Now().Unix()}, []string{}
	if accessToken != "" {
		digest := sha256.Sum256([]byte(accessToken))
		claims["ath"], header = base64.RawURLEncoding.EncodeToString(digest[:]), []string{"Authorization", "DPoP " + accessToken}
	}
	payload, err := json.Marshal(claims)
	Must(k.t, err)
	signed, err := k.signer.Sign(payload)
	Must(k.t, err)
	proof, err := signed.CompactSerialize()
	Must(k.t, err)
	return append(header, "DPoP", proof)
}
