// Package validity says whether a credential is good now. Every kind of
// credential, wherever it is presented, goes through [Rules.Check].
//
// A credential's own package establishes that it is genuine and that its record
// exists. This package checks that the reasons for which it was given still apply.
package validity

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/store"
)

// ErrRefused is wrapped by every refusal of a credential. Any other error means
// that the credential could not be checked.
var ErrRefused = errors.New("credential refused")

// Why a credential is refused.
var (
	ErrExpired = fmt.Errorf("%w: expired", ErrRefused)
	ErrEnded   = fmt.Errorf("%w: revoked or ended", ErrRefused)

	errLapsed = fmt.Errorf("%w: the provider that admitted the account has not vouched for it within session_max; "+
		"it works again after the next sign-in", ErrExpired)

	errOtherIssuer  = fmt.Errorf("%w: it was given under another issuer", ErrEnded)
	errOtherClient  = fmt.Errorf("%w: another client has taken the id of the one that it was given to", ErrEnded)
	errService      = fmt.Errorf("%w: the client's secret was replaced, or its `grants` no longer has client_credentials", ErrEnded)
	errNotAllowed   = fmt.Errorf("%w: the client's rules no longer admit the account", ErrEnded)
	errNotOffline   = fmt.Errorf("%w: the client's `scopes` no longer has offline_access", ErrEnded)
	errSecondFactor = fmt.Errorf("%w: the organization now demands a second factor", ErrEnded)
)

// Credential is what the validity of a credential depends on.
type Credential struct {
	// Epoch is the account's epoch when the credential was given. For a service it is the client's SecretEpoch.
	Epoch int64
	// StartsSignIn marks a link or a half-finished sign-in, whose Epoch is the account's SignInEpoch.
	StartsSignIn bool
	// ExpiresAt is zero where it has no expiry of its own.
	ExpiresAt time.Time
	// SignIn is nil for what does not come from a sign-in, such as a personal token.
	SignIn *SignIn
	// Recipient is nil for what was not given to a client.
	Recipient *Recipient
}

// SignIn is the sign-in that a credential was given for.
type SignIn struct {
	// Issuer is empty in older records. See [baseline].
	Issuer string
	At     time.Time
	MFA    bool
	// Offline marks a credential that outlives its session.
	Offline bool
}

// Options is what the config says.
type Options struct {
	Issuer     string
	SessionMax time.Duration
	// ConfidentialClients are the ids of the config's clients that have a secret.
	ConfidentialClients []string
}

// Rules checks credentials against one config.
type Rules struct {
	opts      Options
	store     *store.Store
	directory *directory.Directory
	baseline  *store.Cached[baseline]
}

// New returns the rules of a config. It does not touch the store.
func New(s *store.Store, d *directory.Directory, opts Options) *Rules {
	r := &Rules{opts: opts, store: s, directory: d}
	r.baseline = store.NewCached(s, r.loadBaseline, baselineRef.Topic())
	return r
}

// Issuer returns the issuer that new sign-ins record.
func (r *Rules) Issuer() string { return r.opts.Issuer }

// Check refuses a credential, or returns when it ends if nothing changes, which
// is zero for never. account and client are as they are now. account is nil for a
// service, and client is nil for a credential without a recipient.
func (r *Rules) Check(ctx context.Context, c Credential, account *directory.Account, client *Client) (until time.Time, err error) {
	if err := checkAccount(c, account); err != nil {
		return time.Time{}, err
	}
	if err := r.checkIssuer(ctx, c.SignIn); err != nil {
		return time.Time{}, err
	}
	if err := r.checkClient(ctx, c, account, client); err != nil {
		return time.Time{}, err
	}
	return r.checkLifetime(c, account)
}

// Good splits the error of [Rules.Check] into whether the credential is good,
// and a failure to check it.
func Good(err error) (bool, error) {
	if errors.Is(err, ErrRefused) {
		return false, nil
	}
	return err == nil, err
}

func checkAccount(c Credential, account *directory.Account) error {
	if account == nil {
		return nil
	}
	if !account.Active() {
		return ErrEnded
	}
	epoch := account.Epoch
	if c.StartsSignIn {
		epoch = account.SignInEpoch()
	}
	if c.Epoch != epoch {
		return ErrEnded
	}
	return nil
}

func (r *Rules) checkLifetime(c Credential, account *directory.Account) (until time.Time, err error) {
	now := r.store.Now()
	until = c.ExpiresAt
	// session_max counts from the credential's own sign-in, so that a copy gains
	// nothing from its owner signing in again.
	if c.SignIn != nil && !c.SignIn.Offline {
		until = earliest(until, c.SignIn.At.Add(r.opts.SessionMax))
	}
	if reached(until, now) {
		return until, ErrExpired
	}
	// A service has no account to lapse, and a lapsed account must be able to sign in.
	if account == nil || c.StartsSignIn {
		return until, nil
	}
	until = earliest(until, r.LapsesAt(account))
	if reached(until, now) {
		return until, errLapsed
	}
	return until, nil
}

// LapsesAt returns when all of an account's credentials stop working unless it
// signs in again. It is zero for an account that no sign-up rule admitted.
func (r *Rules) LapsesAt(account *directory.Account) time.Time {
	if account.AdmittedBy == "" {
		return time.Time{}
	}
	return account.LastVouchedAt().Add(r.opts.SessionMax)
}

// earliest takes the zero time for never.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() {
		return b
	}
	if b.IsZero() || a.Before(b) {
		return a
	}
	return b
}

// reached takes the zero time for never.
func reached(deadline, now time.Time) bool { return !deadline.IsZero() && !now.Before(deadline) }

func (r *Rules) checkIssuer(ctx context.Context, signIn *SignIn) error {
	if signIn == nil {
		return nil
	}
	issuer := signIn.Issuer
	if issuer == "" {
		base, err := r.baseline.Get(ctx)
		if err != nil {
			return err
		}
		issuer = base.Issuer
	}
	if issuer != r.opts.Issuer {
		return errOtherIssuer
	}
	return nil
}

// OwesSecondFactor is the step-up rule. given says that the person has given a
// second factor, and demanded that the place they are going to asks for one.
func OwesSecondFactor(person *directory.Person, given, demanded bool) bool {
	if given {
		return false
	}
	return demanded || person.Org.RequireMFA
}
