package caddymodule

import (
	"net/http"
	"slices"
	"sync"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

// compileOnce is for the last handler of a terminal route, whose next handler never
// changes. Caddy compiles a subroute for each request, and saving that pays for the front route.
func compileOnce(handler caddyhttp.MiddlewareHandler, server *caddyhttp.Server) caddyhttp.MiddlewareHandler {
	// Only Caddy's own chain writes the log lines of the server's option `trace`.
	tracesHandlers := server.Logs != nil && server.Logs.Trace
	if subroute, ok := handler.(*caddyhttp.Subroute); ok && subroute.Errors == nil && !tracesHandlers {
		return &compiledSubroute{Subroute: subroute}
	}
	return handler
}

type compiledSubroute struct {
	*caddyhttp.Subroute
	once     sync.Once
	compiled caddyhttp.Handler
}

func (c *compiledSubroute) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	c.once.Do(func() {
		c.compiled = next
		for _, route := range slices.Backward(c.Routes) {
			c.compiled = compileRoute(route, c.compiled)
		}
	})
	return c.compiled.ServeHTTP(w, r)
}

// compileRoute links the handlers of a route that every request enters, which Caddy would do for each request.
func compileRoute(route caddyhttp.Route, next caddyhttp.Handler) caddyhttp.Handler {
	if len(route.MatcherSets) > 0 || route.Group != "" || route.Terminal {
		return route.Compile(next)
	}
	for _, handler := range slices.Backward(route.Handlers) {
		rest := next
		next = caddyhttp.HandlerFunc(func(w http.ResponseWriter, r *http.Request) error { return handler.ServeHTTP(w, r, rest) })
	}
	return next
}
