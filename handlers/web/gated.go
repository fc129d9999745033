package web

import (
	"strings"
	"unicode"

	"github.com/postern-auth/postern/internal/urls"
)

// SplitGatedAddress returns the parts of an address at an origin where a gate signs browsers
// in. The origin is spelled anew and the URI begins with a slash, so no browser reads another host into them.
func (s *Site) SplitGatedAddress(address string) (origin, uri string, ok bool) {
	scheme, rest, isAbsolute := strings.Cut(address, "://")
	if !isAbsolute || len(address) > MaxReturnLength || strings.ContainsFunc(address, unicode.IsControl) {
		return "", "", false
	}
	hostEnd := strings.IndexAny(rest+"/", "/?#")
	parsed, err := urls.ParseOrigin(scheme + "://" + rest[:hostEnd])
	if err != nil || !s.IsGatedOrigin(parsed.String()) {
		return "", "", false
	}
	return parsed.String(), "/" + strings.TrimPrefix(rest[hostEnd:], "/"), true
}
