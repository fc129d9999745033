package client

import (
	"regexp"
	"slices"
	"strings"

	"github.com/postern-auth/postern/internal/secret"
)

const (
	// minRandomLength is the length from which any text could be a generated secret.
	minRandomLength = 32
	// minRandomRun is that length for letters and digits in a row that are not a word.
	minRandomRun = 16
)

var (
	runPattern  = regexp.MustCompile(`[A-Za-z0-9]+`)
	wordPattern = regexp.MustCompile(`^[A-Za-z][a-z]*$`)
)

// MayBeSecret reports whether a client_id that names no client could be a
// secret in the wrong field, so that no refusal may quote it.
func (r *Registry) MayBeSecret(id string) bool {
	hash := secret.Hash(id)
	for _, c := range r.configured {
		if slices.ContainsFunc(c.Secrets, func(s Secret) bool { return secret.Equal(hash, s.Hash) }) {
			return true
		}
	}
	if IsWebURL(id) {
		return strings.ContainsAny(id, "@?#")
	}
	looksRandom := func(run string) bool { return len(run) >= minRandomRun && !wordPattern.MatchString(run) }
	return len(id) >= minRandomLength || slices.ContainsFunc(runPattern.FindAllString(id, -1), looksRandom)
}
