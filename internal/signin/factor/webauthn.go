package factor

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/postern-auth/postern/internal/directory"
	"github.com/postern-auth/postern/internal/fault"
	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/urls"
)

const challengeLifetime = 5 * time.Minute

// Why a passkey ceremony fails.
var (
	ErrPasskeyRefused      = fault.Coded(fault.Invalid, "passkey_refused", "the passkey was not accepted")
	ErrPasskeysUnavailable = fault.Coded(fault.Conflict, "passkeys_unavailable", "passkeys need an issuer with a domain name, not an IP address")
)

// Challenge is a ceremony under way. The browser keeps it, signed.
type Challenge = webauthn.SessionData

// Answer is a browser's response to a challenge.
type Answer struct {
	Challenge Challenge
	// Response is a PublicKeyCredential as JSON.
	Response string
}

// ChallengeNamedBy returns the challenge that a response says it answers, or nothing. It verifies nothing.
func ChallengeNamedBy(response string) string {
	var credential struct {
		Response protocol.AuthenticatorResponse `json:"response"`
	}
	if json.Unmarshal([]byte(response), &credential) != nil {
		return ""
	}
	var clientData protocol.CollectedClientData
	if json.Unmarshal(credential.Response.ClientDataJSON, &clientData) != nil {
		return ""
	}
	return clientData.Challenge
}

// relyingParty always asks for user verification, which is what makes a passkey
// two factors in one. It returns nil for a host that WebAuthn does not allow.
func relyingParty(issuer string) *webauthn.WebAuthn {
	origin, err := urls.ParseOrigin(issuer)
	if err != nil {
		return nil
	}
	timeout := webauthn.TimeoutConfig{Enforce: true, Timeout: challengeLifetime}
	party, _ := webauthn.New(&webauthn.Config{
		RPID:                  origin.Hostname(),
		RPOrigins:             []string{origin.String()},
		AttestationPreference: protocol.PreferNoAttestation,
		AuthenticatorSelection: protocol.AuthenticatorSelection{
			ResidentKey: protocol.ResidentKeyRequirementRequired, RequireResidentKey: new(true), UserVerification: protocol.VerificationRequired,
		},
		Timeouts: webauthn.TimeoutsConfig{Login: timeout, Registration: timeout},
	})
	return party
}

// PasskeysWork is false where the issuer is an IP address.
func (f *Factors) PasskeysWork() bool { return f.party != nil }

// webauthnUser is an account as the library wants it.
type webauthnUser struct {
	account *directory.Account
	set     *Set
}

func (u webauthnUser) WebAuthnID() []byte          { return []byte(u.set.Handle) }
func (u webauthnUser) WebAuthnName() string        { return u.account.Username }
func (u webauthnUser) WebAuthnDisplayName() string { return u.account.Username }

func (u webauthnUser) WebAuthnCredentials() []webauthn.Credential {
	credentials := make([]webauthn.Credential, len(u.set.Passkeys))
	for i := range u.set.Passkeys {
		credentials[i] = u.set.Passkeys[i].Credential
	}
	return credentials
}

func (u webauthnUser) descriptors() []protocol.CredentialDescriptor {
	return webauthn.Credentials(u.WebAuthnCredentials()).CredentialDescriptors()
}

// A challenge is stored only once it has been answered rightly, so a wrong answer stores nothing.
var usedChallenges = store.Table[struct{}]{Name: "spent-challenge", Version: 1}

func markChallengeUsed(tx *store.Tx, challenge *Challenge) error {
	ref := usedChallenges.At(store.Directory, challenge.Challenge)
	used, err := ref.Find(tx)
	if err != nil {
		return fmt.Errorf("checking the challenge for a replay: %w", err)
	}
	if used != nil {
		return fmt.Errorf("%w: the challenge was already answered", ErrPasskeyRefused)
	}
	// Kept beyond its expiry, for nodes whose clocks are behind.
	ref.Put(tx, &struct{}{}, challenge.Expires.Add(challengeLifetime))
	return nil
}

func refusePasskey(cause error) error {
	return fmt.Errorf("%w: %.200s", ErrPasskeyRefused, cause.Error())
}
