package session

import (
	"time"

	"github.com/google/uuid"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/token"
)

// TokenLifetime is how long a session JWT lasts before it is renewed.
const TokenLifetime = 15 * time.Minute

// The JWTs of the portal's two cookies.
var (
	SessionJWT = token.Private("postern-session+jwt")
	RefreshJWT = token.Private("postern-refresh+jwt")
)

// Claims are those of the session and refresh JWTs.
type Claims struct {
	token.Base
	SessionID  string `json:"sid"`
	Generation int    `json:"gen,omitempty"`
	// AccountLevel is for the holder to read. Postern looks at the account.
	AccountLevel string `json:"accountLevel,omitempty"`
}

// Tokens signs a new session JWT and refresh JWT.
func (m *Sessions) Tokens(keys *token.Keys, person *directory.Person, s *Session) (sessionJWT, refreshJWT string, err error) {
	claims := Claims{Base: token.Base{Subject: s.AccountID, ID: uuid.NewString()}, SessionID: s.ID, Generation: s.Generation, AccountLevel: person.Level()}
	if sessionJWT, err = keys.Sign(SessionJWT, &claims, TokenLifetime); err != nil {
		return "", "", err
	}
	claims.ID, claims.AccountLevel = s.ID, ""
	refreshJWT, err = keys.Sign(RefreshJWT, &claims, m.Deadline(s).Sub(m.store.Now()))
	return sessionJWT, refreshJWT, err
}

// Pass is what a gate cookie says: this session, at this origin.
type Pass struct {
	AccountID string `json:"account_id"`
	SessionID string `json:"session_id"`
	// MFA is the session's state when the cookie was made, so that a copy of the
	// cookie gains nothing from a later step-up.
	MFA bool `json:"mfa,omitempty"`
}

// Cookie returns the gate cookie's value, which has a fixed size.
func (p Pass) Cookie(keys *token.Keys, origin string) (string, error) {
	strength := "1"
	if p.MFA {
		strength = "2"
	}
	value, err := keys.NewOpaque(passPurpose(strength, origin), p.AccountID, p.SessionID)
	return strength + value, err
}

// ReadPass reads a gate cookie that was made for this origin.
func ReadPass(keys *token.Keys, origin, cookie string) (Pass, bool) {
	if cookie == "" {
		return Pass{}, false
	}
	pass := Pass{MFA: cookie[0] == '2'}
	ok := keys.ReadOpaque(passPurpose(cookie[:1], origin), cookie[1:], &pass.AccountID, &pass.SessionID)
	return pass, ok
}

func passPurpose(strength, origin string) string { return "gate cookie " + strength + " " + origin }
