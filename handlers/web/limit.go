package web

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/postern-auth/postern/internal/audit"
	"github.com/postern-auth/postern/internal/client"
	"github.com/postern-auth/postern/internal/limit"
)

// routineRefusals are part of normal use, and do not count as failures.
var routineRefusals = map[string]bool{
	"authorization_pending": true, "no_refresh_token": true, "rate_limited": true,
	"login_required": true, "consent_required": true, "interaction_required": true,
}

type tallyKey struct{}

// limited runs a route within its client address's limits.
func (s *Site) limited(route Route, w http.ResponseWriter, r *http.Request, serve Handler) error {
	// Apps need the published keys whatever else their address has done.
	if route.Unlimited || strings.HasPrefix(route.Path, "/.well-known/") {
		return serve(w, r)
	}
	address := s.Host.ClientAddress(r)
	var asked, done limit.Tally
	if !route.Relayed {
		asked.Failures = 1
	}
	if route.Secret || !route.ReadOnly && r.Method != http.MethodGet && r.Method != http.MethodHead && r.Method != http.MethodOptions {
		asked.Writes = 1
	}
	if err := s.Addresses.Check(r.Context(), address, asked); err != nil {
		return err
	}
	r = r.WithContext(context.WithValue(r.Context(), tallyKey{}, &done))
	err := serve(w, r)
	if err == nil {
		done.Writes = max(done.Writes, asked.Writes)
	} else if countFailure(r, AsError(err)); route.Relayed && done.Failures > 0 {
		err = cmp.Or(s.Addresses.Check(r.Context(), address, limit.Tally{Failures: 1}), err)
	}
	s.Addresses.Count(address, done)
	return err
}

// tallyOf returns what a request counts for. On an unlimited route that goes nowhere.
func tallyOf(r *http.Request) *limit.Tally {
	if done, limited := r.Context().Value(tallyKey{}).(*limit.Tally); limited {
		return done
	}
	return new(limit.Tally)
}

// CountWrite counts a request that stores something even if it then fails.
func CountWrite(r *http.Request) { tallyOf(r).Writes = 1 }

func countFailure(r *http.Request, e *Error) {
	if e.Status < http.StatusInternalServerError && !routineRefusals[e.Name()] {
		tallyOf(r).Failures = 1
	}
}

// Authenticates reports whether any of the secrets is the client's. Unlike a
// token, a secret from the config may be guessable, so an address that has sent
// too many wrong ones gets an error in place of the answer.
func (s *Site) Authenticates(r *http.Request, c *client.Client, secrets ...string) (bool, error) {
	if c.Confidential() {
		if err := s.Addresses.Check(r.Context(), s.Host.ClientAddress(r), limit.Tally{WrongSecrets: 1}); err != nil {
			return false, err
		}
	}
	if slices.ContainsFunc(secrets, func(presented string) bool { return c.Authenticates(presented, s.Store.Now()) }) {
		return true, nil
	}
	tallyOf(r).WrongSecrets = 1
	s.Audit.Record(r.Context(), audit.Entry{Action: audit.SignInFailed, Target: "client " + c.ID, Detail: "wrong_secret"})
	return false, nil
}
