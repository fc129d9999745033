// Package provider is the contract for outside sign-in. Each kind of provider
// is a package below this one.
package provider

import (
	"context"
	"errors"
	"net/url"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/token"
)

// ErrStale marks an answer that is spent or has expired, so that asking again may well work.
var ErrStale = errors.New("the answer is spent or expired")

// Attempt is one sign-in. Only the browser that started it may finish it.
type Attempt struct {
	State    string `json:"state"`
	Verifier string `json:"verifier"`
	Nonce    string `json:"nonce"`
	// Groups asks for the person's groups, where that takes a scope of its own.
	Groups bool `json:"groups,omitempty"`

	// Hint is the name that the person is expected to sign in with.
	Hint string `json:"-"`
	// Fresh asks the provider to check who is there again.
	Fresh   bool   `json:"-"`
	Locales string `json:"-"`
}

// AuthRequest is how a browser gets to a provider: by a redirect to URL, or by
// posting Form to it.
type AuthRequest struct {
	URL  string
	Form url.Values
}

// Provider signs people in elsewhere. Making one never calls out, so a provider
// that is down fails only its own sign-ins. A [fault.Error] from it is a
// refusal, and any other error an outage.
type Provider interface {
	// Begin says where to send the browser.
	Begin(ctx context.Context, attempt Attempt) (AuthRequest, error)
	// Finish checks what the browser brought back, whose state already matched.
	Finish(ctx context.Context, attempt Attempt, response url.Values) (directory.Assertion, error)
	// Check reaches the provider without signing anyone in. Its error names the fix.
	Check(ctx context.Context) error
}

// Stateful is a provider that keeps records. It is given the store before its first use.
type Stateful interface {
	Attach(s *store.Store, keyring *token.Keyring)
}

// Unacceptable refuses a provider's answer. The reason goes to the log alone.
func Unacceptable(reason string) error { return fault.Coded(fault.Invalid, "provider_failed", reason) }

// NotAdmitted refuses a person from a tenant or domain that the config leaves out.
func NotAdmitted(reason string) error {
	return fault.Coded(fault.Forbidden, "account_not_admitted", reason)
}
