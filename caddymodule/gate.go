package caddymodule

import (
	"net/http"
	"net/url"
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/postern-auth/postern/handlers/gate"
)

func init() {
	caddy.RegisterModule(new(Gate))
	caddy.RegisterModule(new(ForwardAuth))
}

// Gate lets a request through only with a good cookie or bearer token, and
// sends the app identity headers. It sets the placeholders {http.auth.user.*}:
// kind, id, username, email, name, groups, roles, org, client and scope.
type Gate struct {
	gate.Options
	GateMatchers

	app  *App
	gate *gate.Gate
}

// CaddyModule returns the Caddy module information.
func (*Gate) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.handlers.postern_gate", New: func() caddy.Module { return new(Gate) }}
}

// UnmarshalCaddyfile reads the directive. See parseGateOptions for its grammar.
func (g *Gate) UnmarshalCaddyfile(d *caddyfile.Dispenser) error {
	return parseGateOptions(d, &g.Options, &g.GateMatchers)
}

// Provision checks the options and builds the gate.
func (g *Gate) Provision(ctx caddy.Context) (err error) {
	if g.app, err = appFor(ctx); err != nil {
		return err
	}
	g.gate, err = g.app.loadGate(ctx, g, g.Options, &g.GateMatchers)
	if err != nil {
		return err
	}
	return g.app.interceptRoutes(ctx)
}

// Cleanup gives `caddy validate` the warnings that a start would log. That command
// starts nothing, and no earlier hook sees all the routes.
func (g *Gate) Cleanup() error {
	if g.gate != nil {
		g.app.logWarnings()
	}
	return nil
}

// ServeHTTP implements [caddyhttp.MiddlewareHandler].
func (g *Gate) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	return g.serve(w, r, next, r.URL, nil)
}

// serve takes the request for public only if path is. trace is nil on a site that needs none.
func (g *Gate) serve(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler, path *url.URL, trace *requestTrace) error {
	replacer := replacerOf(r)
	admission, ok := g.gate.CheckAt(w, r, path)
	defer admission.End()
	replacer.Map(admission.Placeholder)
	if !ok {
		return nil // the gate has answered
	}
	if admission.Private() {
		if trace != nil && trace.outerWriter != nil {
			trace.outerWriter.Due = true
		} else {
			private := admission.PrivateWriter(w)
			defer private.Mark() // for a handler that writes nothing, or returns an error
			w = private
		}
	}
	err := next.ServeHTTP(admission.Writer(w), r)
	if err != nil && admission.Private() {
		caddyhttp.SetVar(r.Context(), privateVar, true)
	}
	return err
}

// publicPatterns returns the path patterns of `public` and `public_when`.
func (g *Gate) publicPatterns() []string { return slices.Concat(g.Public, g.publicWhenPaths) }

// privateVar is set for the error routes, which write past the gate's writer.
const privateVar = "postern.private"

// keepPrivate comes first in error routes, and marks their response if the request needed a credential.
func keepPrivate(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	if caddyhttp.GetVar(r.Context(), privateVar) == nil {
		return next.ServeHTTP(w, r)
	}
	private := &gate.PrivateWriter{ResponseWriter: w, Due: true}
	defer private.Mark()
	return next.ServeHTTP(private, r)
}

// ForwardAuth is a gate for another proxy, such as nginx or Traefik, which asks
// it about each request. It answers every request itself.
type ForwardAuth struct {
	gate.Options
	GateMatchers

	app  *App
	gate *gate.Gate
}

// CaddyModule returns the Caddy module information.
func (*ForwardAuth) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.handlers.postern_forward_auth", New: func() caddy.Module { return new(ForwardAuth) }}
}

// UnmarshalCaddyfile reads the directive. See parseGateOptions for its grammar.
func (f *ForwardAuth) UnmarshalCaddyfile(d *caddyfile.Dispenser) error {
	return parseGateOptions(d, &f.Options, &f.GateMatchers)
}

// Provision checks the options and builds the gate.
func (f *ForwardAuth) Provision(ctx caddy.Context) (err error) {
	if f.app, err = appFor(ctx); err != nil {
		return err
	}
	f.gate, err = f.app.loadGate(ctx, nil, f.Options, &f.GateMatchers)
	return err
}

// Cleanup is as [Gate.Cleanup].
func (f *ForwardAuth) Cleanup() error {
	if f.gate != nil {
		f.app.logWarnings()
	}
	return nil
}

// ServeHTTP implements [caddyhttp.MiddlewareHandler].
func (f *ForwardAuth) ServeHTTP(w http.ResponseWriter, r *http.Request, _ caddyhttp.Handler) error {
	replacerOf(r).Map(f.gate.Forward(w, r).Placeholder)
	return nil
}

func replacerOf(r *http.Request) *caddy.Replacer {
	if replacer, ok := r.Context().Value(caddy.ReplacerCtxKey).(*caddy.Replacer); ok {
		return replacer
	}
	return caddy.NewEmptyReplacer()
}

var (
	_ caddy.Provisioner           = (*Gate)(nil)
	_ caddy.CleanerUpper          = (*Gate)(nil)
	_ caddyhttp.MiddlewareHandler = (*Gate)(nil)
	_ caddyfile.Unmarshaler       = (*Gate)(nil)
	_ caddy.Provisioner           = (*ForwardAuth)(nil)
	_ caddy.CleanerUpper          = (*ForwardAuth)(nil)
	_ caddyhttp.MiddlewareHandler = (*ForwardAuth)(nil)
	_ caddyfile.Unmarshaler       = (*ForwardAuth)(nil)
)
