package allow

import (
	"net/url"
	"strings"

	"golang.org/x/net/idna"
	"golang.org/x/text/unicode/norm"

	"github.com/postern-auth/postern/internal/text"
)

// `allow` compares names exactly, so that nobody passes as another. `deny` folds
// every spelling of a name into one, so that nobody passes as someone unnamed.

func foldName(name string) string { return foldCase(text.Clean(unescapeName(name))) }

func foldCase(name string) string { return strings.ToLower(norm.NFC.String(name)) }

// unescapeName undoes [directory.EscapeName], and leaves a name with a bare % as it is.
func unescapeName(name string) string {
	if unescaped, err := url.PathUnescape(name); err == nil {
		return unescaped
	}
	return name
}

func foldEmail(email string) string {
	local, domain, _ := strings.Cut(email, "@")
	return foldCase(local) + "@" + foldDomain(domain)
}

func foldDomain(domain string) string {
	if ascii, err := idna.Lookup.ToASCII(domain); err == nil {
		domain = ascii
	}
	return strings.TrimSuffix(foldCase(domain), ".")
}
