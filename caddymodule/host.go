package caddymodule

import (
	"net"
	"net/http"
	"net/netip"
	"reflect"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/google/uuid"

	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/event/audit"
)

// caddyHost answers from what Caddy keeps in a request's context. On the admin
// endpoint it keeps nothing.
type caddyHost struct{}

func (caddyHost) RequestID(r *http.Request) string {
	if id := audit.SourceOf(r.Context()).RequestID; id != "" {
		return id
	}
	if replacer, ok := r.Context().Value(caddy.ReplacerCtxKey).(*caddy.Replacer); ok {
		if id, _ := replacer.GetString("http.request.uuid"); id != "" {
			return id
		}
	}
	return uuid.NewString()
}

func (caddyHost) ClientAddress(r *http.Request) string {
	if address, _ := caddyhttp.GetVar(r.Context(), caddyhttp.ClientIPVarKey).(string); address != "" {
		return address
	}
	if address, _, err := net.SplitHostPort(r.RemoteAddr); err == nil {
		return address
	}
	return r.RemoteAddr
}

func (caddyHost) ViaTrustedProxy(r *http.Request) bool {
	trusted, _ := caddyhttp.GetVar(r.Context(), caddyhttp.TrustedProxyVarKey).(bool)
	return trusted
}

// addressIsForwarded reports whether Caddy took the client's address from a trusted
// proxy's header. Where it finds none there, it takes the proxy's own.
func addressIsForwarded(r *http.Request) bool {
	server, _ := r.Context().Value(caddyhttp.ServerCtxKey).(*caddyhttp.Server)
	if server == nil || !(caddyHost{}).ViaTrustedProxy(r) {
		return false
	}
	client, err := netip.ParseAddr(caddyHost{}.ClientAddress(r))
	if err != nil {
		return false
	}
	if client != parseAddress(r.RemoteAddr) {
		return true
	}
	// The client may be on the proxy's own machine, if the proxy's last word is this address.
	return slices.ContainsFunc(server.ClientIPHeaders, func(name string) bool {
		list := strings.Join(r.Header.Values(name), ",")
		return parseAddress(list[strings.LastIndex(list, ",")+1:]) == client
	})
}

// parseAddress drops a port and a zone, as Caddy does. Its result is zero for what is no address.
func parseAddress(text string) netip.Addr {
	text = strings.TrimSpace(text)
	if host, _, err := net.SplitHostPort(text); err == nil {
		text = host
	}
	address, _ := netip.ParseAddr(text)
	return address.WithZone("")
}

// hasTrustedProxies reads by reflection, since Caddy clears the config's field once it has loaded it.
func hasTrustedProxies(server *caddyhttp.Server) bool {
	source := fieldAt(reflect.ValueOf(server), "trustedProxies")
	return !source.IsValid() || !source.IsZero()
}

var requestURIField, _ = reflect.TypeFor[http.Request]().FieldByName("RequestURI")

// OriginalURI reads Caddy's copy of the request, since rewrites change RequestURI too.
func (caddyHost) OriginalURI(r *http.Request) string {
	stored := r.Context().Value(caddyhttp.OriginalRequestCtxKey)
	if _, ok := stored.(http.Request); !ok {
		return r.URL.RequestURI()
	}
	// A gate asks on every request, and a type assertion would copy the whole struct.
	if uri := reflect.ValueOf(stored).Field(requestURIField.Index[0]).String(); strings.HasPrefix(uri, "/") {
		return uri
	}
	original, _ := stored.(http.Request)
	return original.URL.RequestURI()
}

func (caddyHost) KeepOutOfLog(r *http.Request) {
	caddyhttp.SetVar(r.Context(), caddyhttp.LogSkipVar, true)
}

var _ web.Host = caddyHost{}
