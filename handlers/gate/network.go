package gate

import (
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"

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
var privateRanges = []string{"192.168.0.0/16", "172.16.0.0/12", "10.0.0.0/8", "127.0.0.0/8", "fd00::/8", "::1"}

// networks are the ranges of `require network`.
type networks []netip.Prefix

func parseNetworks(texts []string) (networks, error) {
	var parsed networks
	for _, text := range texts {
		ranges := []string{text}
		if text == "private_ranges" {
			ranges = privateRanges
		}
		for _, each := range ranges {
			prefix, err := parseRange(each)
			// A mapped range would match nobody, since clients' addresses are unmapped.
			if err != nil || prefix.Addr().Is4In6() {
				return nil, fmt.Errorf("require network: %q must be a range like 192.168.1.0/24, one address, or private_ranges", text)
			}
			parsed = append(parsed, prefix)
		}
	}
	return parsed, nil
}

func parseRange(text string) (netip.Prefix, error) {
	switch {
	case strings.Contains(text, "/"):
		return netip.ParsePrefix(text)
	case strings.Contains(text, ":"):
		return netip.ParsePrefix(text + "/128")
	}
	return netip.ParsePrefix(text + "/32")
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
