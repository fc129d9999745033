package urls

import (
	"fmt"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/idna"
)

var defaultPorts = map[string]string{"https": "443", "http": "80"}

// ParseOrigin reads scheme://host[:port], and spells it as a browser does: in
// lower case, with an international name in Punycode, and with no default port.
func ParseOrigin(text string) (*url.URL, error) {
	u, err := parseOriginAsWritten(text)
	if err != nil {
		return nil, err
	}
	host, ok := browserHost(u.Hostname())
	if !ok {
		return nil, fmt.Errorf("%q has a host name that no browser accepts", text)
	}
	port := u.Port()
	if number, err := strconv.Atoi(port); err == nil {
		port = strconv.Itoa(number)
	}
	if port != "" && port != defaultPorts[u.Scheme] {
		host += ":" + port
	}
	return &url.URL{Scheme: u.Scheme, Host: host}, nil
}

func parseOriginAsWritten(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	// The characters are those of a query, a fragment, a wildcard and a placeholder.
	if err != nil || !isOrigin(u) || strings.ContainsAny(text, "?#*{}") {
		return nil, fmt.Errorf("%q must be a scheme and a host with no path, like https://auth.example.com", text)
	}
	return u, nil
}

func isOrigin(u *url.URL) bool {
	webScheme := u.Scheme == "https" || u.Scheme == "http"
	noPath := u.Path == "" || u.Path == "/"
	return webScheme && u.Hostname() != "" && u.User == nil && noPath
}

var (
	// browserIDNA has the settings of "domain to ASCII" in the WHATWG's URL Standard.
	browserIDNA = idna.New(idna.MapForLookup(), idna.BidiRule(), idna.StrictDomainName(false), idna.CheckHyphens(false))
	// asciiName is checked after the mapping, which turns U+FF0F into a slash.
	asciiName = regexp.MustCompile(`^[a-z0-9._-]+$`)
)

// browserHost spells a host name or an IP address as it stands in a URL.
func browserHost(name string) (host string, ok bool) {
	if strings.Contains(name, ":") {
		if ip, err := netip.ParseAddr(name); err == nil && !ip.Is4In6() {
			name = ip.String()
		}
		return "[" + strings.ToLower(name) + "]", true
	}
	if !strings.ContainsFunc(name, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return strings.ToLower(name), true
	}
	host, err := browserIDNA.ToASCII(name)
	return host, err == nil && asciiName.MatchString(host)
}

// BrowserOrigins returns what browsers send for some configured or stored origins.
// A name with a final dot stands for two, since a browser keeps it apart from the
// name without. A text that is no origin stays as it is, and so matches nothing.
func BrowserOrigins(texts []string) []string {
	var origins []string
	for _, text := range texts {
		origin, err := ParseOrigin(text)
		if err != nil {
			origins = append(origins, text)
			continue
		}
		if strings.HasSuffix(origin.Hostname(), ".") {
			origins = append(origins, withoutFinalDot(origin).String())
		}
		origins = append(origins, origin.String())
	}
	return origins
}

func withoutFinalDot(origin *url.URL) *url.URL {
	name := origin.Hostname()
	return &url.URL{Scheme: origin.Scheme, Host: strings.Replace(origin.Host, name, strings.TrimSuffix(name, "."), 1)}
}
