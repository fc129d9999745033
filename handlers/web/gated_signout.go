package web

import (
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/postern-auth/postern/internal/token"
)

// GateSessionParam has a signed [GateSession]. Its name keeps it out of the access log.
const GateSessionParam = "gate_token"

const gateSessionLifetime = 24 * time.Hour

var gateSessionJWT = token.Private("postern-gate-session+jwt")

// GateSession names the session of a gate cookie, and is good only for ending it.
// A browser that has lost the portal's cookies could not sign out of that session otherwise.
type GateSession struct {
	token.Base
	AccountID string `json:"account"`
	SessionID string `json:"sid"`
	Username  string `json:"username"`
}

// SignOutURL returns where a gate sends a browser to sign out and come back to an address. current may be nil.
func (s *Site) SignOutURL(r *http.Request, address string, current *GateSession) (string, error) {
	target := s.URL("/logout?return=" + url.QueryEscape(address))
	if current == nil {
		return target, nil
	}
	signed, err := s.Sign(r, gateSessionJWT, current, gateSessionLifetime)
	if err != nil {
		return "", fmt.Errorf("signing the gate's session: %w", err)
	}
	return target + "&" + GateSessionParam + "=" + signed, nil
}

// ReadGateSession returns nil for a text that is missing, altered or too old.
func (s *Site) ReadGateSession(r *http.Request, signed string) *GateSession {
	named := new(GateSession)
	if s.Verify(r, gateSessionJWT, signed, named, ErrSignedOut) != nil {
		return nil
	}
	return named
}
