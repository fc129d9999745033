package directory

import (
	"errors"
	"slices"

	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/store"
)

// maxUnlinked bounds [Account.Unlinked]. The oldest entry makes room.
const maxUnlinked = 50

// Unlink removes the account's identity at a provider, or returns [ErrNoIdentity].
func (a *Account) Unlink(provider string) error {
	there := slices.DeleteFunc(slices.Clone(a.Identities), func(i Identity) bool { return i.Provider != provider })
	switch {
	case len(there) == 0:
		return ErrNoIdentity
	case slices.ContainsFunc(there, func(i Identity) bool { return i.Issuer == a.AdmittedBy }):
		return errAdmitted
	}
	for _, identity := range there {
		a.RemoveIdentity(identity)
	}
	return nil
}

// RemoveIdentity takes an identity off the account, with its groups and its word for the email.
func (a *Account) RemoveIdentity(identity Identity) {
	a.Identities = slices.DeleteFunc(a.Identities, func(i Identity) bool { return i.Issuer == identity.Issuer })
	a.withdrawVoucher(identity.Issuer)
	a.Unlinked = append(a.Unlinked[max(0, len(a.Unlinked)+1-maxUnlinked):], IdentityHash(identity.Issuer, identity.Subject))
}

// HasUnlinked reports whether a person's identity was taken off the account.
func (a *Account) HasUnlinked(person Assertion) bool {
	return slices.Contains(a.Unlinked, IdentityHash(person.Issuer, person.Subject))
}

// IdentityHash names an identity at a fixed length.
func IdentityHash(issuer, subject string) string { return secret.Hash(secret.Hash(issuer) + subject) }

// checkNotUnlinked keeps an unlinked identity from starting a new account with
// the email of its old one, where that is no longer verified and so looks free.
func checkNotUnlinked(tx *store.Tx, person Assertion) error {
	former, err := byIndex(tx, unlinkedIdentities.At(store.Directory, IdentityHash(person.Issuer, person.Subject)))
	switch {
	case errors.Is(err, ErrNoAccount):
		return nil
	case err == nil && slices.Contains(person.Emails, former.Email):
		return ErrEmailInUse
	}
	return err
}
