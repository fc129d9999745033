// Package clientassertion checks the JWTs by which a client shows that it has its
// private key: private_key_jwt (RFC 7523 §2.2 and §3, OpenID Connect Core §9).
package clientassertion

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/oauth/param"
	"github.com/postern-auth/postern/internal/token"
	"github.com/postern-auth/postern/internal/token/jwks"
)

// Type is the value of client_assertion_type.
const Type = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"

// explicitType is the typ of draft-ietf-oauth-rfc7523bis.
const explicitType = "client-authentication+jwt"

const (
	// maxLifetime is how far off exp may be. Libraries choose from a minute to an hour.
	maxLifetime = time.Hour
	// maxAhead is how far a client's clock may be ahead.
	maxAhead = time.Minute
	// expiryLeeway is small, since the assertion's own lifetime makes up for a clock that is behind.
	expiryLeeway = 5 * time.Second
)

// Assertion is a client_assertion that has been read. Only [Verifier.Verify] says whether it is good.
type Assertion struct {
	signed *jose.JSONWebSignature
	claims claims
}

type claims struct {
	Issuer   string       `json:"iss"`
	Subject  string       `json:"sub"`
	Audience jwt.Audience `json:"aud"`
	ID       string       `json:"jti"`
	// The times are seconds, which may have a fraction (RFC 7519 §2).
	ExpiresAt float64 `json:"exp"`
	NotBefore float64 `json:"nbf"`
	IssuedAt  float64 `json:"iat"`
}

// refuse returns invalid_client (RFC 7521 §4.2.1).
func refuse(format string, args ...any) *fault.Error {
	return &fault.Error{Kind: fault.Unauthenticated, Code: "invalid_client", Message: fmt.Sprintf(format, args...)}
}

// Parse reads the values of client_assertion_type and client_assertion.
func Parse(assertionType, text string) (*Assertion, error) {
	switch {
	case assertionType != Type:
		return nil, refuse("client_assertion_type %s must be %s.", param.Quote(assertionType), Type)
	case len(text) > token.MaxLength:
		return nil, refuse("client_assertion is longer than %d KiB.", token.MaxLength>>10)
	}
	signed, err := jwks.ParseJWT(text)
	if err != nil {
		return nil, refuse("client_assertion must be a JWT whose alg is one of %s.", strings.Join(jwks.Algorithms(), ", "))
	}
	a := &Assertion{signed: signed}
	err = json.Unmarshal(signed.UnsafePayloadWithoutVerification(), &a.claims)
	if wrongType, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrongType.Field != "" {
		return nil, refuse("The assertion's %s has the wrong type.", wrongType.Field)
	}
	if err != nil {
		return nil, refuse("The claims of client_assertion are malformed.")
	}
	return a, nil
}

// ClientID returns the client that the assertion claims to be from.
func (a *Assertion) ClientID() string { return a.claims.Subject }

// mediaType returns typ in its short form (RFC 7515 §4.1.9).
func (a *Assertion) mediaType() string {
	typ, _ := a.signed.Signatures[0].Protected.ExtraHeaders[jose.HeaderType].(string)
	return strings.TrimPrefix(strings.ToLower(typ), "application/")
}

// checkPurpose refuses a JWT that the client signed for something else (RFC 8725 §3.11).
func (a *Assertion) checkPurpose(clientID string) error {
	typ := a.mediaType()
	switch {
	case strings.HasSuffix(typ, "+jwt") && typ != explicitType:
		return refuse("The assertion's typ %s is that of another kind of JWT.", param.Quote(typ))
	case a.claims.Issuer != clientID || a.claims.Subject != clientID:
		return refuse("The assertion's iss %s and sub %s must both be the client's id.", param.Quote(a.claims.Issuer), param.Quote(a.claims.Subject))
	case a.claims.ID == "" || len(a.claims.ID) > token.MaxIDLength:
		return refuse("The assertion needs a jti of up to %d bytes.", token.MaxIDLength)
	}
	return nil
}

// checkAudience refuses a list that names another server too, since that server could present the assertion here.
func (a *Assertion) checkAudience(issuer string, endpoints []string) error {
	accepted := []string{issuer, strings.TrimSuffix(issuer, "/"), strings.TrimSuffix(issuer, "/") + "/"}
	// The draft that defines this typ allows only the issuer, which no other server can pass off as its own.
	if a.mediaType() != explicitType {
		accepted = append(accepted, endpoints...)
	}
	if len(a.claims.Audience) == 0 {
		return refuse("The assertion has no aud. Set it to the issuer, %s.", param.Quote(issuer))
	}
	for _, audience := range a.claims.Audience {
		if !slices.Contains(accepted, audience) {
			return refuse("The assertion's aud has %s. Set it to the issuer alone, %s.", param.Quote(audience), param.Quote(issuer))
		}
	}
	return nil
}

func (a *Assertion) checkTimes(now time.Time) error {
	serverTime := float64(now.Unix())
	latestClientTime := serverTime + maxAhead.Seconds()
	switch expiresAt := a.claims.ExpiresAt; {
	case expiresAt == 0:
		return refuse("The assertion has no exp.")
	case expiresAt+expiryLeeway.Seconds() <= serverTime:
		return refuse("The assertion has expired: its exp is %.0f, and the time is %d.", expiresAt, now.Unix())
	case expiresAt > latestClientTime+maxLifetime.Seconds():
		return refuse("The assertion's exp %.0f is more than an hour away: the time is %d.", expiresAt, now.Unix())
	case max(a.claims.NotBefore, a.claims.IssuedAt) > latestClientTime:
		return refuse("The assertion's nbf or iat, %.0f, is in the future: the time is %d. Set the client's clock.",
			max(a.claims.NotBefore, a.claims.IssuedAt), now.Unix())
	}
	return nil
}

// goodUntil is for an assertion that has passed checkTimes.
func (a *Assertion) goodUntil() time.Time {
	return time.Unix(int64(math.Ceil(a.claims.ExpiresAt)), 0).Add(expiryLeeway)
}
