package access

import (
	"context"
	"errors"
	"time"

	"github.com/postern-auth/postern/internal/session"
	"github.com/postern-auth/postern/internal/token"
)

// SessionToken checks a session JWT or a refresh JWT.
func (k *Checker) SessionToken(ctx context.Context, kind token.Kind, text string) (*Caller, error) {
	keys, err := k.Keyring.Keys(ctx)
	if err != nil {
		return nil, err
	}
	var claims session.Claims
	if err := keys.Verify(kind, text, &claims); err != nil {
		return nil, verdict(err)
	}
	caller, err := k.Session(ctx, claims.Subject, claims.SessionID, claims.Generation)
	// An idle session leaves no record, so the token's age tells it from a revoked one.
	if errors.Is(err, ErrEnded) && k.Store.Now().Sub(time.Unix(claims.IssuedAt, 0)) >= k.Sessions.Idle {
		return nil, ErrExpired
	}
	return caller, err
}

// Session checks a session that a verified cookie named.
func (k *Checker) Session(ctx context.Context, accountID, id string, generation int) (*Caller, error) {
	caller, err := k.session(ctx, SessionToken, accountID, id)
	if err == nil && caller.Session.Generation != generation {
		return nil, ErrEnded
	}
	return caller, err
}

// GateCookie checks a gate's cookie at an origin.
func (k *Checker) GateCookie(ctx context.Context, origin, cookie string) (*Caller, error) {
	keys, err := k.Keyring.Keys(ctx)
	if err != nil {
		return nil, err
	}
	pass, ok := session.ReadPass(keys, origin, cookie)
	if !ok {
		return nil, ErrInvalid
	}
	caller, err := k.session(ctx, GateCookie, pass.AccountID, pass.SessionID)
	if err == nil {
		caller.MFA = caller.MFA && pass.MFA
	}
	return caller, err
}

func (k *Checker) session(ctx context.Context, kind Credential, accountID, id string) (*Caller, error) {
	tx, ref := k.Store.View(ctx), session.Ref(accountID, id)
	person, err := k.holder(tx, accountID, ref.Key)
	if err != nil {
		return nil, err
	}
	s, err := k.Sessions.Get(tx, person.Account, id)
	if err != nil {
		return nil, verdict(err)
	}
	return &Caller{
		Credential: kind, Person: person, Session: s, MFA: s.MFA,
		Until: k.Sessions.Expiry(s), Topics: append(person.Topics(), ref.Topic()),
	}, nil
}
