package caddymodule

import (
	"bytes"
	"encoding/json"
	"maps"
	"net/http"
	"path"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/fileserver"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/headers"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy/fastcgi"

	"github.com/postern-auth/postern/handlers/gate"
)

// isPlugin reports whether the handler is neither Caddy's nor Postern's, so
// that nothing is known of what it does.
func (s *step) isPlugin() bool { return isPlugin(s.handler) }

func isPlugin(module any) bool {
	t := reflect.TypeOf(module)
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	return !strings.HasPrefix(t.PkgPath(), "github.com/caddyserver/caddy/v2/") && t.PkgPath() != reflect.TypeFor[Gate]().PkgPath()
}

// proxy returns the handler if it passes requests to an app, and otherwise nil.
func (s *step) proxy() *reverseproxy.Handler {
	if proxy, ok := s.handler.(*reverseproxy.Handler); ok && servesContent(proxy) != "" {
		return proxy
	}
	return nil
}

// answers reports whether the handler is known to answer every request itself.
func (s *step) answers() bool {
	switch h := s.handler.(type) {
	case *fileserver.FileServer:
		return !h.PassThru
	case *caddyhttp.StaticResponse, *caddyhttp.StaticError:
		return true
	}
	return s.proxy() != nil || caddy.GetModuleName(s.handler) == "php"
}

// isApp reports whether the handler hands out what a gate is there to guard. A
// plugin is taken to do so if nothing follows it in its block.
func (s *step) isApp() bool {
	if _, files := s.handler.(*fileserver.FileServer); files || s.answers() {
		return true
	}
	routes, steps := s.route.block.routes, s.route.steps
	return s.isPlugin() && routes[len(routes)-1] == s.route && steps[len(steps)-1] == s
}

// mayBeApp reports whether the handler can pass a request's headers to someone else's code.
func (s *step) mayBeApp() bool { return s.proxy() != nil || s.isPlugin() }

// seesOriginal reports whether an app is told the address that the client asked
// for, whatever was rewritten. FastCGI's REQUEST_URI holds it.
func (s *step) seesOriginal() bool {
	proxy := s.proxy()
	if proxy == nil {
		name := caddy.GetModuleName(s.handler)
		return name == "php" || name == "cgi"
	}
	if name := caddy.GetModuleName(proxy.Transport); strings.HasSuffix(name, "cgi") || name == "uwsgi" {
		return true
	}
	headers, _ := json.Marshal(proxy.Headers)
	return bytes.Contains(headers, []byte("orig_uri")) || proxy.Rewrite != nil && strings.Contains(proxy.Rewrite.URI, "orig_uri")
}

// isFrontController reports whether the handler is the proxy of php_fastcgi, to
// which the rewrite before it leads from any path.
func (s *step) isFrontController() bool {
	routes := s.route.block.routes
	i := slices.Index(routes, s.route)
	_, byPath := matchers[*caddyhttp.MatchPath](s.route.Route)
	return i > 0 && byPath && s.seesOriginal() && slices.ContainsFunc(routes[i-1].steps, (*step).isTryFiles)
}

// mayChangeAddress reports whether, from this handler on, the app may take the request for another address.
func (s *step) mayChangeAddress() bool {
	proxy := s.proxy()
	return s.isRewrite() || s.isPlugin() || s.seesOriginal() || proxy != nil && proxy.Rewrite != nil
}

// defersCaching reports whether the handler sets a caching header as the
// response is written, which is after a gate behind it has marked the response.
func (s *step) defersCaching() bool {
	h, ok := s.handler.(*headers.Handler)
	if !ok || h.Response == nil || h.Response.HeaderOps == nil || !h.Response.Deferred && h.Response.Require == nil {
		return false
	}
	ops := h.Response.HeaderOps
	names := slices.Concat(slices.Collect(maps.Keys(ops.Set)), slices.Collect(maps.Keys(ops.Add)), slices.Collect(maps.Keys(ops.Replace)), ops.Delete)
	return slices.ContainsFunc(names, func(name string) bool { return strings.Contains(name, "*") || gate.AffectsCaching(name) })
}

// app is what tells one app from another.
type app struct {
	*step
	// backends are upstreams or folders. Two handlers that share one serve the same app.
	backends        []string
	seesOriginal    bool
	frontController bool
}

func (s *site) describeApp(at *step) *app {
	a := &app{step: at, seesOriginal: at.seesOriginal(), frontController: at.isFrontController()}
	switch h := at.handler.(type) {
	case *fileserver.FileServer:
		a.backends = []string{"files " + s.rootAt(at, h.Root)}
	case *reverseproxy.Handler:
		var root string
		if transport, ok := h.Transport.(*fastcgi.Transport); ok {
			root = s.rootAt(at, transport.Root)
		}
		for _, upstream := range h.Upstreams {
			a.backends = append(a.backends, loopbackName.ReplaceAllString(upstream.Dial, "localhost:")+" "+root)
		}
		if h.DynamicUpstreams != nil {
			source, _ := json.Marshal(h.DynamicUpstreams)
			a.backends = append(a.backends, string(source))
		}
	default:
		if at.isPlugin() {
			a.backends = []string{caddy.GetModuleName(h) + " " + s.rootAt(at, "")}
		}
	}
	return a
}

var loopbackName = regexp.MustCompile(`^(tcp/)?(127\.0\.0\.1|\[::1\]|localhost)?:`)

// rootAt returns a handler's own root, or else that of the last root directive above it.
func (s *site) rootAt(at *step, own string) string {
	if own != "" && own != "{http.vars.root}" {
		return path.Clean(own)
	}
	var root string
	for _, earlier := range s.steps {
		vars, ok := earlier.handler.(*caddyhttp.VarsMiddleware)
		if !ok || !earlier.runsAbove(at) {
			continue
		}
		if value, ok := (*vars)["root"].(string); ok {
			root = value
		}
	}
	return path.Clean(root)
}

func (a *app) sameAs(other *app) bool {
	return a == other || slices.ContainsFunc(a.backends, func(backend string) bool { return slices.Contains(other.backends, backend) })
}

// onlyRefuses reports whether the handler is a fallback such as `respond 404`, with nothing to guard.
func (a *app) onlyRefuses() bool {
	switch h := a.handler.(type) {
	case *caddyhttp.StaticError:
		return true
	case *caddyhttp.StaticResponse:
		status, _ := strconv.Atoi(h.StatusCode.String())
		return h.Abort || status >= http.StatusBadRequest
	}
	return false
}
