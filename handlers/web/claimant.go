package web

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"

	"github.com/postern-auth/postern/internal/onboard/accountclaim"
	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/signin/flowstore"
	"github.com/postern-auth/postern/internal/token"
)

var (
	claimantJWT = token.Private("postern-claim+jwt")

	errClaimantCookie = AsError(accountclaim.ErrExpired)
)

// claimantCookie opens the routes of account claims, and nothing else.
type claimantCookie struct {
	token.Base
	Scope  string              `json:"scope"`
	Ticket accountclaim.Ticket `json:"ticket"`
	Login  Login               `json:"login"`
	// LoginKey is the state under which a login that is too long for the cookie is stored.
	LoginKey string `json:"login_key,omitempty"`
}

func (s *Site) setClaimant(w http.ResponseWriter, r *http.Request, claimant *accountclaim.Claimant, login Login) error {
	cookie := &claimantCookie{Base: token.Base{Subject: claimant.Assertion.Subject}, Scope: "claim", Ticket: claimant.Ticket, Login: login.ForCookie()}
	if cookie.Login != login {
		cookie.LoginKey = secret.New()
		if err := SaveFlow(s, r, cookie.LoginKey, &login); err != nil {
			return err
		}
	}
	return s.SetSignedCookie(w, r, CookieClaim, claimantJWT, cookie, accountclaim.Lifetime)
}

// Claimant returns who is behind the account claim's cookie and where their
// sign-in leads, or an error that is [accountclaim.ErrExpired].
func (s *Site) Claimant(r *http.Request) (*accountclaim.Claimant, Login, error) {
	var cookie claimantCookie
	err := s.Verify(r, claimantJWT, s.Cookies().Get(r, CookieClaim), &cookie, errClaimantCookie)
	if errors.Is(err, token.ErrInvalid) || errors.Is(err, token.ErrExpired) {
		return nil, Login{}, errors.Join(err, accountclaim.ErrExpired)
	}
	if err != nil {
		return nil, Login{}, err
	}
	if cookie.LoginKey != "" {
		whole, _, err := flowstore.Load[Login](r.Context(), s.Store, flowstore.SignIns, cookie.LoginKey)
		if err != nil {
			return nil, Login{}, fmt.Errorf("loading the claim's login: %w", err)
		}
		cookie.Login = *cmp.Or(whole, &cookie.Login)
	}
	claimant, err := s.AccountClaims.Claimant(r.Context(), cookie.Ticket)
	return claimant, cookie.Login, err
}
