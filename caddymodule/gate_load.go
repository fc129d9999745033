package caddymodule

import (
	"errors"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/postern-auth/postern/handlers/gate"
	"github.com/postern-auth/postern/handlers/pages"
	"github.com/postern-auth/postern/handlers/web"
	"github.com/postern-auth/postern/internal/core"
)

// loadedGate is a postern_gate or a postern_forward_auth of the config.
type loadedGate struct {
	// handler is nil for forward auth.
	handler *Gate
	// server is nil for a gate outside Caddy's HTTP app.
	server *caddyhttp.Server
	// options has its placeholders expanded.
	options gate.Options
	label   pages.Label
	gate    *gate.Gate
}

// loadGate builds a gate, and lists it in the app. handler is nil for forward auth.
func (a *App) loadGate(ctx caddy.Context, handler *Gate, configured gate.Options, matchers *GateMatchers) (*gate.Gate, error) {
	if a.site == nil && len(configured.Trust) == 0 {
		directive := "postern_gate"
		if handler == nil {
			directive = "postern_forward_auth"
		}
		return nil, errors.Join(errNoIssuer(directive), errors.New("to accept only another issuer's tokens, add `trust <issuer>`"))
	}
	if a.cache == nil { // there is no issuer, so the gates share a cache without a store
		a.cache = gate.NewCache(&web.Site{Core: &core.Core{Log: a.log}, Host: caddyHost{}, Pages: a.pages}, 0)
	}
	loaded := &loadedGate{handler: handler}
	loaded.server, _ = ctx.Value(caddyhttp.ServerCtxKey).(*caddyhttp.Server)
	var err error
	if loaded.options, err = resolveGateOptions(fromEnvironment, configured); err != nil {
		return nil, err
	}
	if loaded.label, err = a.loadLabel(loaded.options); err != nil {
		return nil, err
	}
	conditions, err := matchers.loadConditions(ctx, handler == nil)
	if err != nil {
		return nil, err
	}
	loaded.gate, err = gate.New(a.cache, loaded.options, gate.ServerHooks{
		// A forward-auth site's address is not the apps', so its placement is empty.
		Placement:          func() gate.Placement { return a.routes().placement(handler) },
		Current:            runningCache,
		AddressIsForwarded: addressIsForwarded,
		PublicWhen:         conditions,
		Label:              loaded.label,
	})
	if err != nil {
		return nil, err
	}
	a.gates = append(a.gates, loaded)
	return loaded.gate, nil
}

// loadLabel reads a gate's title and icon, and makes them known to the sign-in page.
func (a *App) loadLabel(options gate.Options) (pages.Label, error) {
	icon, err := readImage("icon", options.Icon)
	if err != nil {
		return pages.Label{}, err
	}
	label, err := pages.NewLabel(options.Title, icon)
	if err == nil && a.site != nil {
		a.site.Labels[label.ID] = label
	}
	return label, err
}

func runningCache() *gate.Cache {
	if app := runningApp(); app != nil {
		return app.cache
	}
	return nil
}
