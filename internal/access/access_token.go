package access

import (
	"context"
	"fmt"
	"strings"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/oauth/client"
	"github.com/postern-auth/postern/internal/oauth/grant"
	"github.com/postern-auth/postern/internal/store"
)

// AccessToken checks an access token. Its audience and its DPoP key are left to
// the place that received it.
func (k *Checker) AccessToken(ctx context.Context, text string) (*Caller, error) {
	keys, err := k.keys(ctx)
	if err != nil {
		return nil, err
	}
	claims := new(grant.AccessClaims)
	if err := keys.Verify(grant.AccessJWT, text, claims); err != nil {
		return nil, refusalOrFailure("verifying the access token", err)
	}
	caller, err := k.readAccessTokenRecords(ctx, claims)
	if err != nil {
		return nil, err
	}

	credential := caller.Grant.Credential()
	credential.ExpiresAt = claims.Expiry()
	var account *directory.Account
	if caller.Person != nil {
		account = caller.Person.Account
	}
	caller.Until, err = k.Rules.Check(ctx, credential, account, caller.Client.ForValidity())
	if err != nil {
		return nil, err
	}

	// A resource or scope that the client has lost since is lost to its tokens too.
	if claims.Resource != "" {
		if !caller.Client.MayRequestResource(claims.Resource) {
			return nil, ErrEnded
		}
		caller.Resources = []string{claims.Resource}
	}
	caller.Scopes = grant.Intersect(strings.Fields(claims.Scope), caller.Client.Scopes)
	return caller, nil
}

// readAccessTokenRecords returns a caller, not yet checked, with the person,
// grant and client that the claims name.
func (k *Checker) readAccessTokenRecords(ctx context.Context, claims *grant.AccessClaims) (*Caller, error) {
	tx := k.Store.View(ctx)
	grantRef := grant.Ref(claims.Subject, claims.GrantID)
	clientRef := client.Ref(claims.ClientID)
	caller := &Caller{
		Kind:          AccessToken,
		Claims:        claims,
		KeyThumbprint: claims.Confirmation.KeyThumbprint,
		Topics:        []store.Topic{grantRef.Topic(), clientRef.Topic(), k.Keyring.Topic()},
	}

	var err error
	if claims.Subject == grant.ServiceSubject(claims.ClientID) {
		if err := tx.Prefetch(grantRef.Key, clientRef.Key); err != nil {
			return nil, fmt.Errorf("reading the service's records: %w", err)
		}
	} else {
		caller.Person, err = k.readPerson(tx, claims.Subject, grantRef.Key, clientRef.Key)
		if err != nil {
			return nil, err
		}
		caller.Topics = append(caller.Topics, caller.Person.Topics()...)
	}

	caller.Grant, err = grantRef.Get(tx)
	if err != nil {
		return nil, refusalOrFailure("reading the grant", err)
	}
	if caller.Grant.HasRevoked(claims.ID) {
		return nil, ErrEnded
	}
	caller.MFA = caller.Grant.MFA
	caller.Client, err = k.Clients.Get(tx, claims.ClientID)
	if err != nil {
		return nil, refusalOrFailure("reading the client", err)
	}
	return caller, nil
}
