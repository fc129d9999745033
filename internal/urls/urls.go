// Package urls classifies and normalizes hosts, IP addresses and URLs.
package urls

import (
	"net/netip"
	"net/url"
	"strings"
)

// Loopback reports whether a host, without its port, can only be this machine.
func Loopback(host string) bool {
	if ip, err := netip.ParseAddr(host); err == nil {
		return ip.IsLoopback()
	}
	host = strings.ToLower(host)
	return host == "localhost" || strings.HasSuffix(host, ".localhost")
}

// Secure reports whether a URL is HTTPS, or HTTP that never leaves the machine.
func Secure(u *url.URL) bool {
	switch u.Scheme {
	case "https":
		return u.Hostname() != ""
	case "http":
		return Loopback(u.Hostname())
	}
	return false
}

// nonPublic lists the special-purpose ranges that netip has no test for, and
// the IPv6 ranges that embed an IPv4 address.
var nonPublic = []netip.Prefix{
	netip.MustParsePrefix("0.0.0.0/8"),      // "this network"
	netip.MustParsePrefix("100.64.0.0/10"),  // carrier-grade NAT
	netip.MustParsePrefix("192.0.0.0/24"),   // IETF protocol assignments
	netip.MustParsePrefix("198.18.0.0/15"),  // benchmarking
	netip.MustParsePrefix("240.0.0.0/4"),    // reserved
	netip.MustParsePrefix("::/96"),          // IPv4-compatible
	netip.MustParsePrefix("64:ff9b::/96"),   // NAT64
	netip.MustParsePrefix("64:ff9b:1::/48"), // local NAT64
	netip.MustParsePrefix("2001::/32"),      // Teredo
	netip.MustParsePrefix("2002::/16"),      // 6to4
	netip.MustParsePrefix("fec0::/10"),      // site-local
}

// Public reports whether an address is on the open internet.
func Public(ip netip.Addr) bool {
	ip = ip.Unmap().WithZone("")
	for _, prefix := range nonPublic {
		if prefix.Contains(ip) {
			return false
		}
	}
	return ip.IsGlobalUnicast() && !ip.IsPrivate()
}

// Network returns what a client's IP address is counted under: the address in
// IPv4, its /64 in IPv6, and "unknown" for every address that does not parse.
func Network(client string) string {
	ip, err := netip.ParseAddr(client)
	if err != nil {
		return "unknown"
	}
	ip = ip.Unmap().WithZone("")
	if ip.Is6() {
		return netip.PrefixFrom(ip, 64).Masked().String()
	}
	return ip.String()
}

// ObviouslyPrivate reports whether a URL is known to be private without a DNS
// lookup. Any other name must be checked at each dial, by the address it resolves to.
func ObviouslyPrivate(rawURL string) bool {
	u, err := url.Parse(rawURL)
	if err != nil {
		return true
	}
	host := strings.TrimSuffix(u.Hostname(), ".")
	if ip, err := netip.ParseAddr(host); err == nil {
		return !Public(ip)
	}
	return Loopback(host)
}
