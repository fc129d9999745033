package urls

import (
	"fmt"
	"net/url"
	"strings"

	"golang.org/x/net/publicsuffix"
)

// The limits of RFC 1035 §2.3.4, for a name that is written without its final dot.
const (
	maxLabelLength = 63
	maxNameLength  = 253
)

// IsWildcard reports whether a text is meant for [ParseWildcard] and not for [ParseOrigin].
func IsWildcard(text string) bool { return strings.Contains(text, "*") }

// ParseWildcard reads scheme://*.domain[:port], and returns the domain's own origin.
func ParseWildcard(text string) (*url.URL, error) {
	scheme, rest, _ := strings.Cut(text, "://*.")
	parent, err := ParseOrigin(scheme + "://" + rest)
	if err == nil {
		parent = withoutFinalDot(parent)
	}
	if err != nil || !isDomainName(parent.Hostname()) {
		return nil, fmt.Errorf("%q must have one * as the whole first label of a domain name, like https://*.example.com", text)
	}
	if isPublicSuffix(parent.Hostname()) {
		return nil, fmt.Errorf("%q would match strangers' names, since %s is a public suffix; put the * in front of your own domain",
			text, parent.Hostname())
	}
	return parent, nil
}

// Subdomain returns the origin one label below a parent, or nil if the text is no such label.
func Subdomain(parent *url.URL, label string) *url.URL {
	if !isLabel(label) || len(label)+len(".")+len(parent.Hostname()) > maxNameLength {
		return nil
	}
	return &url.URL{Scheme: parent.Scheme, Host: label + "." + parent.Host}
}

// isLabel accepts a label of a host name (RFC 1123 §2.1) in lower case.
func isLabel(label string) bool {
	if label == "" || len(label) > maxLabelLength {
		return false
	}
	if strings.HasPrefix(label, "-") || strings.HasSuffix(label, "-") {
		return false
	}
	return strings.Trim(label, "abcdefghijklmnopqrstuvwxyz0123456789-") == ""
}

func isDomainName(name string) bool {
	labels := strings.Split(name, ".")
	for _, label := range labels {
		if !isLabel(label) {
			return false
		}
	}
	// A browser takes a name whose last label is a number for an IP address.
	last := labels[len(labels)-1]
	return last[0] > '9'
}

// isPublicSuffix reports whether the names directly below a domain have different owners.
func isPublicSuffix(domain string) bool {
	if domain == "home.arpa" { // each home network has its own (RFC 8375)
		return false
	}
	suffix, isICANN := publicsuffix.PublicSuffix("any." + domain)
	if strings.Contains(domain, ".") {
		return len(suffix) >= len(domain)
	}
	// A top-level name that is not on the list, such as lan or localhost, is a private one.
	const countryCodeLength = 2
	return isICANN || len(domain) <= countryCodeLength
}
