package web

import (
	"fmt"
	"net/http"
	"time"

	"github.com/postern-auth/postern/internal/token"
)

// Sign signs state that travels through the browser.
func (s *Site) Sign(r *http.Request, kind token.Kind, claims token.Claims, lifetime time.Duration) (string, error) {
	keys, err := s.Keyring.Keys(r.Context())
	if err != nil {
		return "", fmt.Errorf("loading the keys: %w", err)
	}
	return keys.Sign(kind, claims, lifetime)
}

// Verify reads what [Site.Sign] made. If the text is missing, forged or too old
// it returns the refusal, with the reason attached for the log.
func (s *Site) Verify(r *http.Request, kind token.Kind, text string, claims token.Claims, refusal *Error) error {
	keys, err := s.Keyring.Keys(r.Context())
	if err != nil {
		return fmt.Errorf("loading the keys: %w", err)
	}
	if err := keys.Verify(kind, text, claims); err != nil {
		return refusal.Because(err)
	}
	return nil
}

// SetSignedCookie keeps signed state in a cookie of the portal. The state must be
// small, since Caddy refuses every request whose headers pass 16 KiB.
func (s *Site) SetSignedCookie(
	w http.ResponseWriter, r *http.Request, cookie string, kind token.Kind, claims token.Claims, lifetime time.Duration,
) error {
	text, err := s.Sign(r, kind, claims, lifetime)
	if err != nil {
		return fmt.Errorf("signing the %s cookie: %w", cookie, err)
	}
	s.Cookies().Set(w, cookie, text, lifetime)
	return nil
}
