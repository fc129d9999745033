package urls

import (
	"fmt"
	"net/url"
	"strings"
)

// CanonicalResource returns a resource indicator (RFC 8707 §2) in the form in which
// it is stored and becomes a token's audience: scheme and host in lower case, no
// default port and no final slash.
func CanonicalResource(text string) (string, error) {
	u, err := url.Parse(text)
	if err != nil || u.User != nil || strings.ContainsAny(text, "#?\"\\ ") {
		return "", fmt.Errorf("%.200q must be a URL without a query or fragment, like https://api.example.com/mcp", text)
	}
	if _, err := parseOriginAsWritten(u.Scheme + "://" + u.Host); err != nil {
		return "", fmt.Errorf("%.200q must be an http or https URL", text)
	}
	return StableOrigin(u) + strings.TrimRight(u.EscapedPath(), "/"), nil
}

// StableOrigin spells a URL's origin for an identifier that others store and compare as
// text. Unlike [ParseOrigin], it changes only the case and a default port.
func StableOrigin(u *url.URL) string {
	host := strings.TrimSuffix(strings.ToLower(u.Host), ":"+defaultPorts[u.Scheme])
	return (&url.URL{Scheme: u.Scheme, Host: host}).String()
}

// ResourceKey returns one text for all canonical resources that differ only in how
// the host is spelled: in Unicode or in Punycode, with a final dot or without.
func ResourceKey(canonical string) string {
	u, err := url.Parse(canonical)
	if err != nil {
		return canonical
	}
	origin, err := ParseOrigin(u.Scheme + "://" + u.Host)
	if err != nil {
		return canonical
	}
	return withoutFinalDot(origin).String() + u.EscapedPath()
}

// ResourceKeys returns the [ResourceKey] of each resource.
func ResourceKeys(resources []string) []string {
	keys := make([]string, len(resources))
	for i, canonical := range resources {
		keys[i] = ResourceKey(canonical)
	}
	return keys
}
