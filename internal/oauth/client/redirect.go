package client

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/postern-auth/postern/internal/urls"
)

// MaxURILength is the longest address that a client can register or ask for.
const MaxURILength = 1024

// parseURI reads an absolute URL that browsers and Go read alike.
func parseURI(uri string) (*url.URL, bool) {
	u, err := url.Parse(uri)
	return u, err == nil && u.IsAbs() && len(uri) <= MaxURILength && !strings.ContainsAny(uri, "\\ ")
}

// IsWebURL reports whether uri is a whole http or https URL.
func IsWebURL(uri string) bool {
	u, ok := parseURI(uri)
	if !ok || u.Hostname() == "" {
		return false
	}
	return u.Scheme == "http" || u.Scheme == "https"
}

// httpRule says whether a client may have plain HTTP beyond loopback.
type httpRule int

const (
	httpNever httpRule = iota
	httpNeedsOption
	httpAllowed
)

func (c *Client) httpRule() httpRule {
	if c.HTTPRedirects {
		return httpAllowed
	}
	return httpNeedsOption
}

// NeedsHTTPRedirects reports whether the client could register a URI only with `http_redirects`.
func (c *Client) NeedsHTTPRedirects(uri string) bool {
	return redirectURIProblem(uri, c.httpRule()) != "" && redirectURIProblem(uri, httpAllowed) == ""
}

func checkRedirectURIs(option string, uris []string, rule httpRule) error {
	for _, uri := range uris {
		if problem := redirectURIProblem(uri, rule); problem != "" {
			return invalid("%s: %.200q %s", option, urls.WithoutUserInfo(uri), problem)
		}
	}
	return nil
}

// redirectURIProblem applies RFC 9700 §2.1 and RFC 8252 §7. It returns "" for a good URI.
func redirectURIProblem(uri string, rule httpRule) string {
	u, ok := parseURI(uri)
	if !ok || strings.ContainsAny(uri, "#*") || u.User != nil {
		return fmt.Sprintf("must be a whole URL of up to %d bytes, without a fragment, wildcard or user name", MaxURILength)
	}
	plainHTTP := u.Scheme == "http" && u.Hostname() != ""
	switch {
	case urls.Secure(u), hasAppScheme(u), plainHTTP && rule == httpAllowed:
		return ""
	case plainHTTP && rule == httpNeedsOption:
		return "must use https, or http on loopback; `http_redirects` allows it, and sends codes unencrypted"
	}
	return "must use https, http on loopback, or an app's own scheme like com.example.app, and none that a browser runs or opens"
}

// AcceptsRedirect reports whether a code may be sent to uri. The match is exact,
// but for the port of a loopback address (RFC 8252 §7.3), unless the profile says otherwise.
func (c *Client) AcceptsRedirect(uri string) bool {
	if slices.Contains(c.RedirectURIs, uri) {
		return true
	}
	rules := c.Profile.Rules()
	requested, isLoopback := withoutLoopbackPort(uri)
	switch {
	case !isLoopback, rules.SingleRedirectURI:
		return false
	case rules.AnyLoopbackRedirectURI:
		return true
	}
	return slices.ContainsFunc(c.RedirectURIs, func(registered string) bool {
		portless, _ := withoutLoopbackPort(registered)
		return portless == requested
	})
}

var loopbackHosts = []string{"127.0.0.1", "::1", "localhost"}

// withoutLoopbackPort returns a text that is the same for loopback URIs that differ
// only in their port. It reports false for any URI that is not plain http on loopback.
func withoutLoopbackPort(uri string) (string, bool) {
	u, ok := parseURI(uri)
	if !ok || u.User != nil || strings.Contains(uri, "#") || !slices.Contains(loopbackHosts, u.Hostname()) {
		return "", false
	}
	if _, err := strconv.ParseUint(cmp.Or(u.Port(), "80"), 10, 16); err != nil {
		return "", false
	}
	rest, plain := strings.CutPrefix(uri, "http://"+u.Host)
	if !plain {
		return "", false
	}
	return u.Hostname() + " " + rest, true
}

// OnDevice reports whether a redirect URI leads to a program on the person's
// own device, where another program could listen in its place (RFC 8252 §8.6).
func OnDevice(uri string) bool {
	u, ok := parseURI(uri)
	return !ok || u.Scheme != "https"
}
