package caddymodule

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/dustin/go-humanize"

	"github.com/postern-auth/postern/handlers/webhooks"
	"github.com/postern-auth/postern/internal/event/webhook"
)

func init() { caddy.RegisterModule(new(WebhookReceiver)) }

const (
	maxWebhookSecrets   = 2
	maxWebhookTolerance = time.Hour
	maxWebhookBody      = 1 << 30
)

// localReplayCache serves the configs that have no store, across reloads.
var localReplayCache = webhook.NewLocalReplayCache(100_000, time.Now)

// WebhookReceiver stands in front of an app that receives signed webhooks. It answers
// the ownership check, and passes on only requests with a good, recent signature.
type WebhookReceiver struct {
	// The sender's secret, or two during a rotation. The first answers the
	// ownership check. Required.
	Secrets []string `json:"secrets,omitempty"`
	// How far a signature's time may be from now, up to 1h. Default: 5m.
	Tolerance caddy.Duration `json:"tolerance,omitempty"`
	// The largest body, in bytes. Default: 1 MiB.
	MaxBody int64 `json:"max_body,omitempty"`

	app      *App
	receiver func() *webhooks.Receiver
}

// CaddyModule returns the Caddy module information.
func (*WebhookReceiver) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.handlers.postern_webhook", New: func() caddy.Module { return new(WebhookReceiver) }}
}

// UnmarshalCaddyfile reads the directive.
//
//	postern_webhook [<matcher>] {
//		secret <value> [<previous>]
//		tolerance <duration>
//		max_body <size>
//	}
func (h *WebhookReceiver) UnmarshalCaddyfile(d *caddyfile.Dispenser) error {
	d.Next()
	start := d.Token()
	err := options{
		"secret":    many(&h.Secrets),
		"tolerance": duration(&h.Tolerance),
		"max_body":  h.parseMaxBody,
	}.parse(d, "postern_webhook")
	if err != nil {
		return err
	}
	_, err = h.build(whileParsing)
	return atLine(start, err)
}

func (h *WebhookReceiver) parseMaxBody(d *caddyfile.Dispenser) error {
	args, err := arguments(d, 1, 1, "<size>")
	if err != nil {
		return err
	}
	size, err := humanize.ParseBytes(args[0])
	if err != nil || size < 1 || size > maxWebhookBody {
		return d.Errf("max_body: %q must be a size of up to 1GiB, like 64KiB or 2MB", args[0])
	}
	h.MaxBody = int64(size)
	return nil
}

func (h *WebhookReceiver) build(values resolver) (*webhooks.Receiver, error) {
	r := &webhooks.Receiver{
		Tolerance: orDefault(h.Tolerance, webhooks.DefaultTolerance),
		MaxBody:   cmp.Or(h.MaxBody, webhooks.DefaultMaxBody),
		Now:       time.Now,
	}
	switch {
	case len(h.Secrets) == 0 || slices.Contains(h.Secrets, ""):
		return nil, errors.New("postern_webhook needs the sender's secret: add `secret {env.WEBHOOK_SECRET}`")
	case len(h.Secrets) > maxWebhookSecrets:
		return nil, errors.New("postern_webhook takes one secret, or two during a rotation: the new one, then the old")
	case r.Tolerance < time.Second || r.Tolerance > maxWebhookTolerance:
		return nil, errors.New("tolerance: must be from 1s to 1h")
	case r.MaxBody < 1 || r.MaxBody > maxWebhookBody:
		return nil, errors.New("max_body: must be from 1 byte to 1GiB")
	}
	for _, configured := range h.Secrets {
		secret, err := values.secret("secret", configured)
		if err != nil {
			return nil, err
		}
		r.Secrets = append(r.Secrets, secret)
	}
	return r, nil
}

// Provision checks the options and builds the receiver.
func (h *WebhookReceiver) Provision(ctx caddy.Context) error {
	app, err := appFor(ctx)
	if err != nil {
		return err
	}
	r, err := h.build(fromEnvironment)
	if err != nil {
		return err
	}
	r.Observer = webhooks.Logger{Log: ctx.Slogger(), Host: caddyHost{}}
	r.Replays.Cache = localReplayCache
	if app.site != nil {
		r.Replays.Cache = webhook.SharedReplayCache{Store: app.site.Store}
	}
	// The routes are complete only once every handler is provisioned.
	h.receiver = sync.OnceValue(func() *webhooks.Receiver {
		r.Replays.Receiver = app.routes().receiverIDs[h]
		return r
	})
	h.app = app
	return nil
}

// Cleanup gives `caddy validate` the routes' warnings, as [Gate.Cleanup] does.
func (h *WebhookReceiver) Cleanup() error {
	if h.app != nil {
		h.app.logWarnings()
	}
	return nil
}

// ServeHTTP implements [caddyhttp.MiddlewareHandler].
func (h *WebhookReceiver) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	return h.receiver().Serve(w, r, next.ServeHTTP)
}

var (
	_ caddy.Provisioner           = (*WebhookReceiver)(nil)
	_ caddy.CleanerUpper          = (*WebhookReceiver)(nil)
	_ caddyhttp.MiddlewareHandler = (*WebhookReceiver)(nil)
	_ caddyfile.Unmarshaler       = (*WebhookReceiver)(nil)
)
