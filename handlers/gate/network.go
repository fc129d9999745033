package gate

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"

	"github.com/postern-auth/postern/handlers/web"
)

var (
	errWrongNetwork = web.Refuse(http.StatusForbidden, "wrong_network", "This app is not open to the network that the request came from.")
	// The source of early data may be forged, and the client repeats the request after the handshake (RFC 8470 §5.2).
	errTooEarly = web.Refuse(http.StatusTooEarly, "too_early", "Send the request again once the TLS handshake is complete.")

	errNoForwardedAddress = errors.New(
		"the proxy forwarded none: it must set X-Forwarded-For, and `trusted_proxies` must list the proxy and not its clients")
)

// privateRanges is what the word private_ranges stands for, here as in Caddy.
var privateRanges = networks{
	netip.MustParsePrefix("192.168.0.0/16"),
	netip.MustParsePrefix("172.16.0.0/12"),
	netip.MustParsePrefix("10.0.0.0/8"),
	netip.MustParsePrefix("127.0.0.0/8"),
	netip.MustParsePrefix("fd00::/8"),
	netip.MustParsePrefix("::1/128"),
}

// networks are the ranges of `require network`.
type networks []netip.Prefix

func parseNetworks(texts []string) (networks, error) {
	var parsed networks
	for _, text := range texts {
		if text == "private_ranges" {
			parsed = append(parsed, privateRanges...)
			continue
		}
		prefix, err := ParseRange(text)
		if err != nil {
			return nil, fmt.Errorf("require network: %w", err)
		}
		parsed = append(parsed, prefix)
	}
	return parsed, nil
}

// ParseRange reads a range or one address.
func ParseRange(text string) (netip.Prefix, error) {
	prefix, err := netip.ParsePrefix(text)
	if address, notAddress := netip.ParseAddr(text); notAddress == nil && address.Zone() == "" {
		prefix, err = address.Prefix(address.BitLen())
	}
	// A mapped range would match nobody, since clients' addresses are unmapped.
	if err != nil || prefix.Addr().Is4In6() {
		return netip.Prefix{}, fmt.Errorf("%q must be a range like 192.168.1.0/24, one address, or private_ranges", text)
	}
	// 192.168.1.5/24 is a usual way to name a LAN, but 192.168.1.5/2 has lost a digit.
	outgrows := func(private netip.Prefix) bool {
		return private.Contains(prefix.Addr()) && prefix.Bits() < private.Bits()
	}
	if prefix != prefix.Masked() && slices.ContainsFunc(privateRanges, outgrows) {
		return netip.Prefix{}, fmt.Errorf("%q is all of %s, which has public addresses; check the number after the slash", text, prefix.Masked())
	}
	return prefix, nil
}

func (n networks) contain(address netip.Addr) bool {
	for _, prefix := range n {
		if prefix.Contains(address) {
			return true
		}
	}
	return false
}

// clientAddress returns an address that is in no range where there is none, as on a Unix socket.
func (g *Gate) clientAddress(r *http.Request) netip.Addr {
	address, _ := netip.ParseAddr(g.site.Host.ClientAddress(r))
	return address.Unmap().WithZone("")
}

// checkNetwork applies `require network`. It is for a gate that has some rule on addresses.
func (g *Gate) checkNetwork(req *request) error {
	if req.TLS != nil && !req.TLS.HandshakeComplete {
		return errTooEarly
	}
	if len(g.networks) == 0 {
		return nil
	}
	if req.addressErr != nil {
		return errWrongNetwork.Because(fmt.Errorf("`require network` needs the client's address, but %w", req.addressErr))
	}
	address := g.clientAddress(req.Request)
	if !g.networks.contain(address) {
		return errWrongNetwork.Because(errors.New("the address is outside `require network`"))
	}
	g.warnOfSharedAddress(req.Request, address)
	return nil
}

// forwardingHeaders show that a proxy or tunnel has passed a request on.
var forwardingHeaders = []string{"X-Forwarded-For", "Forwarded", "X-Real-Ip", "Cf-Connecting-Ip", "True-Client-Ip"}

// warnOfSharedAddress is told of each request that has met a rule on addresses. It
// warns, once, if the address looks like one that every visitor would have.
func (g *Gate) warnOfSharedAddress(r *http.Request, address netip.Addr) {
	isPrivate := address.IsPrivate() || address.IsLoopback()
	if !isPrivate || g.warnedOfAddress.Load() {
		return
	}
	var fix string
	switch {
	case slices.ContainsFunc(forwardingHeaders, func(name string) bool { return r.Header[name] != nil }):
		fix = "a proxy or tunnel sent this request: list only its address in `trusted_proxies`, with `trusted_proxies_strict`, " +
			"and name its header in `client_ip_headers` if that is not X-Forwarded-For"
	case looksLikeGateway(address):
		fix = "this looks like the gateway of Docker's or a router's NAT: run Caddy on the host's network, " +
			"or name the LAN's own range and leave this address out of it"
	default:
		return
	}
	if !g.hooks.AddressIsForwarded(r) && g.warnedOfAddress.CompareAndSwap(false, true) {
		g.site.Log.Warn("UNPROTECTED: every visitor may arrive from this private address, and so meet `public_when` or `require network`",
			"host", r.Host, "address", address.String(), "fix", fix)
	}
}

// slirpNetwork is where rootless Docker and Podman put every visitor.
var slirpNetwork = netip.MustParsePrefix("10.0.2.0/24")

// looksLikeGateway goes by custom: Docker, Podman and most routers take the first address of their network.
func looksLikeGateway(address netip.Addr) bool {
	if address.IsLoopback() {
		return false
	}
	bytes := address.As16()
	return bytes[len(bytes)-1] == 1 || slirpNetwork.Contains(address)
}
