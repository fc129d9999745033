package jwks

import (
	"bytes"
	"crypto"
	"crypto/ed25519"
	"crypto/rsa"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/go-jose/go-jose/v4"
)

const (
	// Smaller keys are weak; larger ones would let anyone choose how long a check takes.
	minRSABits = 2048
	maxRSABits = 4096

	// The limits on a client's key set. An assertion without a key id is tried against every key.
	maxClientKeys    = 20
	maxClientSetSize = 64 << 10
)

// algorithmEd25519 is the name that RFC 9864 gives to EdDSA. go-jose does not know it.
const algorithmEd25519 = "Ed25519"

// privateMembers are those that only a private or symmetric key has (RFC 7518 §6).
var privateMembers = []string{"d", "p", "q", "dp", "dq", "qi", "k", "priv"}

// ErrKeySize refuses an RSA key that is too small or too large.
var ErrKeySize = fmt.Errorf("an RSA key must have from %d to %d bits", minRSABits, maxRSABits)

// document is a JWK Set (RFC 7517 §5).
type document struct {
	Keys []json.RawMessage `json:"keys"`
}

// Keys are public keys that check signatures.
type Keys []jose.JSONWebKey

// HasAcceptedSize reports whether a key that a client chose may be used. See [ErrKeySize].
func HasAcceptedSize(key *jose.JSONWebKey) bool {
	public, isRSA := key.Key.(*rsa.PublicKey)
	if !isRSA {
		return true
	}
	return minRSABits <= public.N.BitLen() && public.N.BitLen() <= maxRSABits
}

// Normalize checks the keys that are given for a client, as a set or as one key,
// and returns them as a compact set. Its errors quote nothing of the text.
func Normalize(text []byte) (json.RawMessage, error) {
	set, err := readSetOrKey(bytes.TrimPrefix(text, []byte("\ufeff")))
	if err != nil {
		return nil, err
	}
	for i, raw := range set.Keys {
		if err := checkGivenKey(raw); err != nil {
			return nil, fmt.Errorf("key %d: %w", i+1, err)
		}
	}
	if len(set.signingKeys()) == 0 {
		return nil, errors.New("it has no RSA, EC or Ed25519 key for signatures")
	}
	return json.Marshal(set)
}

func readSetOrKey(text []byte) (document, error) {
	if len(text) > maxClientSetSize {
		return document{}, fmt.Errorf("it is larger than %d KiB", maxClientSetSize>>10)
	}
	if bytes.Contains(text, []byte("-----BEGIN")) {
		return document{}, errors.New("it is PEM; convert the public key to a JSON Web Key")
	}
	var either struct {
		document
		KeyType string `json:"kty"`
	}
	switch err := json.Unmarshal(text, &either); {
	case err != nil:
		return document{}, errors.New("it must be JSON: a JSON Web Key Set, or one JSON Web Key")
	case either.KeyType != "":
		return document{Keys: []json.RawMessage{text}}, nil
	case len(either.Keys) > maxClientKeys:
		return document{}, fmt.Errorf("it has more than %d keys", maxClientKeys)
	}
	return either.document, nil
}

func checkGivenKey(raw json.RawMessage) error {
	var members map[string]json.RawMessage
	if err := json.Unmarshal(raw, &members); err != nil {
		return errors.New("it is not a JSON object")
	}
	if slices.ContainsFunc(privateMembers, func(name string) bool { return members[name] != nil }) {
		return errors.New("it is a private or symmetric key; give only the public half of a key pair")
	}
	var key jose.JSONWebKey
	switch err := key.UnmarshalJSON(raw); {
	case errors.Is(err, jose.ErrUnsupportedKeyType): // it is ignored (RFC 7517 §5)
		return nil
	case err != nil, !key.Valid():
		return fmt.Errorf("it is not a valid JSON Web Key, or is RSA of more than %d bits", maxRSABits)
	case !HasAcceptedSize(&key):
		return ErrKeySize
	}
	return nil
}

// Parse returns the keys of a set that [Normalize] made. Anything else has none.
func Parse(set json.RawMessage) Keys {
	var parsed document
	if err := json.Unmarshal(set, &parsed); err != nil {
		return nil
	}
	return parsed.signingKeys()
}

func (d document) signingKeys() Keys {
	var keys Keys
	for _, raw := range d.Keys {
		var key jose.JSONWebKey
		if err := key.UnmarshalJSON(raw); err != nil {
			continue // a key of an unknown kind is ignored (RFC 7517 §5)
		}
		forSignatures := key.Use == "" || key.Use == "sig" // RFC 7517 §4.2
		if key.IsPublic() && forSignatures {
			keys = append(keys, jose.JSONWebKey{Key: key.Key, KeyID: key.KeyID, Algorithm: key.Algorithm}) // without bulky certificates
		}
	}
	return keys
}

// Includes reports whether every one of the other keys is among these, whatever it is called.
func (keys Keys) Includes(others Keys) bool {
	for _, other := range others {
		public, ok := other.Key.(interface{ Equal(crypto.PublicKey) bool })
		if !ok || !slices.ContainsFunc(keys, func(key jose.JSONWebKey) bool { return public.Equal(key.Key) }) {
			return false
		}
	}
	return true
}

// Verify returns the payload of a JWT that one of the keys signed.
func (keys Keys) Verify(signed *jose.JSONWebSignature) ([]byte, bool) {
	header := signed.Signatures[0].Header
	for _, key := range keys {
		// All are optional: the token's kid (RFC 7515 §4.1.4), and the key's alg and kid (RFC 7517 §4.4 and §4.5).
		otherKey := header.KeyID != "" && key.KeyID != "" && header.KeyID != key.KeyID
		otherAlgorithm := key.Algorithm != "" && olderName(key.Algorithm) != olderName(header.Algorithm)
		if otherKey || otherAlgorithm {
			continue
		}
		verifier := key.Key
		if public, ok := key.Key.(ed25519.PublicKey); ok && header.Algorithm == algorithmEd25519 {
			verifier = ed25519Verifier(public)
		}
		if payload, err := signed.Verify(verifier); err == nil {
			return payload, true
		}
	}
	return nil, false
}

func olderName(algorithm string) string {
	if algorithm == algorithmEd25519 {
		return string(jose.EdDSA)
	}
	return algorithm
}

// ed25519Verifier is a [jose.OpaqueVerifier] for [algorithmEd25519].
type ed25519Verifier ed25519.PublicKey

func (v ed25519Verifier) VerifyPayload(payload, signature []byte, _ jose.SignatureAlgorithm) error {
	if !ed25519.Verify(ed25519.PublicKey(v), payload, signature) {
		return ErrInvalid
	}
	return nil
}
