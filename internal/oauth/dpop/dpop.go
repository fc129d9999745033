// Package dpop checks DPoP proofs, by which a client shows that it has a key (RFC 9449).
package dpop

import (
	"context"
	"crypto"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/url"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/token"
	"github.com/postern-auth/postern/internal/token/jwks"
	"github.com/postern-auth/postern/internal/urls"
)

const (
	// maxAge is how far a proof's iat may be from now, either way.
	maxAge         = time.Minute
	maxProofLength = 8 << 10
)

// ErrInvalid is wrapped by every verdict against a proof. The text of such an
// error quotes nothing from the request, and may be shown to the client.
var ErrInvalid = errors.New("the DPoP proof is not valid")

// Algorithms lists what a proof may be signed with.
var Algorithms = []string{"ES256", "ES384", "ES512", "EdDSA", "PS256", "PS384", "PS512", "RS256", "RS384", "RS512"}

// Request is a request that comes with a proof.
type Request struct {
	// Proofs are the values of the DPoP header.
	Proofs []string
	// Method and URL are as the client sent them. A query is ignored.
	Method, URL string
	// AccessToken is empty at the token endpoint.
	AccessToken string
}

type claims struct {
	ID         string  `json:"jti"`
	Method     string  `json:"htm"`
	URL        string  `json:"htu"`
	IssuedAt   float64 `json:"iat"`
	AccessHash string  `json:"ath"`
}

var usedProofs = token.UsedIDs{Name: "dpop-proof", Version: 1}

func refuse(reason string) error { return fmt.Errorf("%w: %s", ErrInvalid, reason) }

// Check applies RFC 9449 §4.3, marks the proof as used on every node, and returns the
// thumbprint of its key (RFC 7638). Comparing that with the key of a token is
// the caller's part. An error that does not wrap [ErrInvalid] is the store's.
func Check(ctx context.Context, s *store.Store, r Request) (thumbprint string, err error) {
	if len(r.Proofs) != 1 {
		return "", refuse("send exactly one DPoP header")
	}
	proof, thumbprint, err := verify(r.Proofs[0])
	if err != nil {
		return "", err
	}
	if err := proof.check(r, s.Now()); err != nil {
		return "", err
	}
	err = usedProofs.Use(ctx, s, thumbprint, proof.ID, time.Unix(int64(proof.IssuedAt), 0).Add(maxAge))
	if errors.Is(err, token.ErrUsed) { // RFC 9449 §11.1
		return "", refuse("it has been used before")
	}
	if err != nil {
		return "", err
	}
	return thumbprint, nil
}

// verify checks a proof against the key in its own header.
func verify(text string) (*claims, string, error) {
	if len(text) > maxProofLength {
		return nil, "", refuse("it is too long")
	}
	accepted := make([]jose.SignatureAlgorithm, len(Algorithms))
	for i, name := range Algorithms {
		accepted[i] = jose.SignatureAlgorithm(name)
	}
	signed, err := jose.ParseSignedCompact(text, accepted)
	if err != nil {
		return nil, "", refuse("it is not a JWT with a public jwk and a supported alg")
	}
	header := signed.Signatures[0].Protected
	if typ, _ := header.ExtraHeaders[jose.HeaderType].(string); typ != "dpop+jwt" {
		return nil, "", refuse("typ must be dpop+jwt")
	}
	key := header.JSONWebKey
	if key == nil || !key.IsPublic() || !key.Valid() {
		return nil, "", refuse("jwk must be a public key")
	}
	if !jwks.HasAcceptedSize(key) {
		return nil, "", refuse(jwks.ErrKeySize.Error())
	}
	payload, err := signed.Verify(key.Key)
	if err != nil {
		return nil, "", refuse("the signature is wrong")
	}
	proof := new(claims)
	if err := json.Unmarshal(payload, proof); err != nil {
		return nil, "", refuse("a claim has the wrong type")
	}
	digest, err := key.Thumbprint(crypto.SHA256)
	if err != nil {
		return nil, "", refuse("jwk is of an unknown kind")
	}
	return proof, base64.RawURLEncoding.EncodeToString(digest), nil
}

func (c *claims) check(r Request, now time.Time) error {
	switch {
	case c.ID == "" || len(c.ID) > token.MaxIDLength:
		return refuse("jti is missing or too long")
	case c.Method == "" || c.Method != r.Method:
		return refuse("htm is not the method of this request")
	case normalizeURL(c.URL) == "" || normalizeURL(c.URL) != normalizeURL(r.URL):
		return refuse("htu is not the URL of this request")
	case math.Abs(c.IssuedAt-float64(now.Unix())) > maxAge.Seconds():
		return refuse("iat is more than a minute from now")
	case r.AccessToken != "" && !secret.Matches(r.AccessToken, c.AccessHash):
		return refuse("ath is not the hash of the access token")
	}
	return nil
}

// normalizeURL spells a URL without its query in one way (RFC 3986 §6.2.2 and §6.2.3),
// or returns "" if the text is not a URL.
func normalizeURL(text string) string {
	if end := strings.IndexAny(text, "?#"); end >= 0 {
		text = text[:end]
	}
	u, err := url.Parse(text)
	if err != nil || u.User != nil {
		return ""
	}
	origin, err := urls.ParseOrigin(u.Scheme + "://" + u.Host)
	if err != nil {
		return ""
	}
	// Segment by segment, so that an encoded slash stays apart from a real one.
	segments := strings.Split(strings.TrimPrefix(u.EscapedPath(), "/"), "/")
	for i, segment := range segments {
		decoded, _ := url.PathUnescape(segment) // EscapedPath is well formed
		segments[i] = url.PathEscape(decoded)
	}
	return origin.String() + "/" + strings.Join(segments, "/")
}
