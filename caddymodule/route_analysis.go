package caddymodule

import (
	"cmp"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/postern-auth/postern/handlers/gate"
	"github.com/postern-auth/postern/internal/urls"
)

// routeAnalysis is what the routes of all servers say about Postern's handlers in them.
type routeAnalysis struct {
	// origins has the HTTPS and loopback origins that the routes name for each gate, as browsers spell them.
	origins map[*Gate][]string
	// chains has several for a gate in a named route.
	chains map[*Gate][]routeChain
	// receiverIDs names each receiver by its site's hosts and its rank among the receivers
	// there. That is the same across reloads and nodes, and no request can change it.
	receiverIDs map[*WebhookReceiver]string
	// nodes has each gate's place in its site.
	nodes map[*Gate][]gateInSite
	// servers is in the order of their names.
	servers []*interceptor
	// issuerHost is empty where the config has no issuer.
	issuerHost string
}

func httpAppOf(ctx caddy.Context) *caddyhttp.App {
	loaded, _ := ctx.AppIfConfigured("http")
	httpApp, _ := loaded.(*caddyhttp.App)
	return httpApp
}

func (a *App) analyzeRoutes() *routeAnalysis {
	analysis := &routeAnalysis{
		origins:     map[*Gate][]string{},
		chains:      map[*Gate][]routeChain{},
		nodes:       map[*Gate][]gateInSite{},
		receiverIDs: map[*WebhookReceiver]string{},
	}
	if a.site != nil {
		analysis.issuerHost = a.site.Origin.Hostname()
	}
	httpApp := httpAppOf(a.ctx)
	if httpApp == nil {
		return analysis
	}
	ranks := map[string]int{}
	for _, name := range slices.Sorted(maps.Keys(httpApp.Servers)) {
		server := httpApp.Servers[name]
		ic := a.interceptors[server]
		if ic == nil { // the server has no gate, and is only read
			ic = newInterceptor(a.ctx, server)
		}
		analysis.servers = append(analysis.servers, ic)
		layout := ic.layout()
		for _, s := range layout.sites {
			for _, node := range s.gates {
				analysis.nodes[node.gate()] = append(analysis.nodes[node.gate()], gateInSite{node, s})
			}
		}
		for _, node := range slices.Concat(layout.primaryHandlers, layout.secondaryHandlers) {
			switch h := node.handler.(type) {
			case *Gate:
				analysis.origins[h] = append(analysis.origins[h], originsOf(httpApp, server, layout.hostsOfGate(node))...)
				analysis.chains[h] = append(analysis.chains[h], node.chain)
			case *WebhookReceiver:
				hosts := strings.Join(node.chain.hosts(), " ")
				ranks[hosts]++
				analysis.receiverIDs[h] = hosts + "#" + strconv.Itoa(ranks[hosts])
			}
		}
	}
	return analysis
}

func (ra *routeAnalysis) placement(g *Gate) gate.Placement {
	if g == nil {
		return gate.Placement{}
	}
	return gate.Placement{
		RefusesBelow: refusesBelow(ra.nodes[g]),
		Origins:      ra.origins[g],
		Misses: func(path string) bool {
			return !slices.ContainsFunc(ra.chains[g], func(chain routeChain) bool { return chain.allowsPath(path) })
		},
	}
}

// originsOf leaves out plain HTTP beyond loopback, since a proxy in front may have ended TLS.
func originsOf(app *caddyhttp.App, server *caddyhttp.Server, hosts []string) []string {
	// http_port and https_port are where the standard ports are forwarded to.
	httpPort := cmp.Or(app.HTTPPort, caddyhttp.DefaultHTTPPort)
	httpsPort := cmp.Or(app.HTTPSPort, caddyhttp.DefaultHTTPSPort)
	var origins []string
	add := func(scheme, host string, port int) {
		if origin, err := urls.ParseOrigin(scheme + "://" + net.JoinHostPort(host, strconv.Itoa(port))); err == nil {
			origins = append(origins, origin.String())
		}
	}
	for _, port := range portsOf(server) {
		secure := len(server.TLSConnPolicies) > 0 && port != httpPort
		for _, host := range hosts {
			switch {
			case secure:
				add("https", host, port)
				if port == httpsPort && port != caddyhttp.DefaultHTTPSPort {
					add("https", host, caddyhttp.DefaultHTTPSPort)
				}
			case urls.Loopback(host):
				add("http", host, port)
				if port == httpPort && port != caddyhttp.DefaultHTTPPort {
					add("http", host, caddyhttp.DefaultHTTPPort)
				}
			}
		}
	}
	return origins
}

func portsOf(server *caddyhttp.Server) []int {
	var ports []int
	for _, listen := range server.Listen {
		listener, err := caddy.ParseNetworkAddress(listen)
		if err != nil || listener.StartPort == 0 {
			continue
		}
		for port := listener.StartPort; port <= listener.EndPort; port++ {
			ports = append(ports, int(port)) //nolint:gosec // a port
		}
	}
	return ports
}
