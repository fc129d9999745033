// Package secret makes, hashes, compares and seals secrets.
package secret

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base64"
)

// Size is the number of random bytes in a secret.
const Size = 32

// Bytes returns a new random secret.
func Bytes() []byte {
	random := make([]byte, Size)
	_, _ = rand.Read(random) // documented never to fail
	return random
}

// New returns a new random secret as 43 URL-safe characters.
func New() string { return base64.RawURLEncoding.EncodeToString(Bytes()) }

// Hash returns the form in which a secret is stored. A fast hash suffices for
// random values. It is also PKCE's S256.
func Hash(value string) string {
	sum := sha256.Sum256([]byte(value))
	return base64.RawURLEncoding.EncodeToString(sum[:])
}

// Equal compares in constant time. An empty value equals nothing.
func Equal(a, b string) bool {
	return a != "" && subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1
}

// Matches reports whether hash is the [Hash] of a value that is not empty.
func Matches(value, hash string) bool { return Equal(Hash(value), hash) && value != "" }
