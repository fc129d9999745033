package grant

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/token"
)

// The JWTs that clients receive.
var (
	AccessJWT = token.Published("at+jwt")
	IDJWT     = token.Published("JWT")
)

// Tokens is what a client receives for a grant.
type Tokens struct {
	Access, ID string
	ExpiresIn  time.Duration
}

// AccessTokenLifetime returns how long a client's access tokens last.
func (m *Grants) AccessTokenLifetime(c *client.Client) time.Duration {
	return cmp.Or(c.AccessTokenLifetime, m.lifetimes.AccessToken)
}

// Sign makes the JWTs. It is slow, and so runs outside any transaction.
func (m *Grants) Sign(ctx context.Context, issued *Issued) (Tokens, error) {
	keys, err := m.keyring.Keys(ctx)
	if err != nil {
		return Tokens{}, fmt.Errorf("loading the keys: %w", err)
	}
	tokens := Tokens{ExpiresIn: m.AccessTokenLifetime(issued.Client)}
	if tokens.Access, err = keys.Sign(AccessJWT, issued.accessClaims(m.store.Now()), tokens.ExpiresIn); err != nil {
		return Tokens{}, fmt.Errorf("signing the access token: %w", err)
	}
	if !slices.Contains(issued.Scopes, ScopeOpenID) {
		return tokens, nil
	}
	if tokens.ID, err = keys.Sign(IDJWT, issued.withCustomClaims(issued.idClaims(tokens.Access)), tokens.ExpiresIn); err != nil {
		return Tokens{}, fmt.Errorf("signing the ID token: %w", err)
	}
	return tokens, nil
}

func (i *Issued) profile() Profile {
	if i.Person == nil {
		return Profile{Roles: []string{}}
	}
	return ProfileOf(i.Person, i.Client, i.Scopes)
}

// accessClaims is RFC 9068 §2.2.
func (i *Issued) accessClaims(now time.Time) *AccessClaims {
	g := i.Grant
	return &AccessClaims{
		Base:         token.Base{Subject: g.Subject(), Audience: cmp.Or(i.Resource, g.ClientID), NotBefore: now.Unix(), ID: uuid.NewString()},
		Profile:      i.profile(),
		ClientID:     g.ClientID,
		GrantID:      g.ID,
		Scope:        strings.Join(i.Scopes, " "),
		Resource:     i.Resource,
		Confirmation: Confirmation{KeyThumbprint: i.KeyThumbprint},
	}
}

// idClaims is OpenID Connect Core §2, with at_hash of §3.1.3.6.
func (i *Issued) idClaims(accessToken string) *IDClaims {
	g := i.Grant
	digest := sha256.Sum256([]byte(accessToken))
	return &IDClaims{
		Base:       token.Base{Subject: g.AccountID, Audience: g.ClientID},
		Profile:    i.profile(),
		Groups:     GroupsOf(i.Person, i.Scopes),
		Nonce:      i.Nonce,
		AuthTime:   g.AuthTime.Unix(),
		ACR:        g.acr(),
		AMR:        g.amr(),
		AccessHash: base64.RawURLEncoding.EncodeToString(digest[:len(digest)/2]),
		SessionID:  g.SessionID,
	}
}

// ReadHint reads an id_token_hint, which may have expired. It returns nil for
// anything that is not one of this site's ID tokens.
func (m *Grants) ReadHint(ctx context.Context, text string) (*Hint, error) {
	keys, err := m.keyring.Keys(ctx)
	if err != nil {
		return nil, fmt.Errorf("loading the keys: %w", err)
	}
	claims := new(Hint)
	if !verifyIgnoringExpiry(keys, IDJWT, text, claims) {
		return nil, nil
	}
	return claims, nil
}

func verifyIgnoringExpiry(keys *token.Keys, kind token.Kind, text string, claims token.Claims) bool {
	err := keys.Verify(kind, text, claims)
	return err == nil || errors.Is(err, token.ErrExpired)
}
