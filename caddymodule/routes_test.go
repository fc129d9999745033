package caddymodule_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/postern-auth/postern/internal/store/storetest"
)

// pluginRewrite is a handler of neither Caddy nor Postern. It removes /alias from the
// path, and shows in a response header which cookies it was given.
type pluginRewrite struct{}

func init() {
	caddy.RegisterModule(pluginRewrite{})
	httpcaddyfile.RegisterHandlerDirective("plugin_rewrite", func(httpcaddyfile.Helper) (caddyhttp.MiddlewareHandler, error) {
		return pluginRewrite{}, nil
	})
}

func (pluginRewrite) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.handlers.plugin_rewrite", New: func() caddy.Module { return new(pluginRewrite) }}
}

func (pluginRewrite) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	w.Header().Set("Plugin-Cookies", r.Header.Get("Cookie"))
	r.URL.Path = strings.TrimPrefix(r.URL.Path, "/alias")
	return next.ServeHTTP(w, r)
}

// caddyfileOf expands sites that are written on one line, and adds the global options.
// The sockets of APP and PHP do not exist, so a request that reaches either gets 502.
func caddyfileOf(globalOptions, sites string) string {
	return strings.NewReplacer(
		"; ", "\n", "{ ", "{\n", " }", "\n}",
		"APP", "reverse_proxy unix/app.sock", "PHP", "php_fastcgi unix/php.sock",
	).Replace("{ " + globalOptions + "; postern { issuer https://auth.example.com } }; " + sites + "\n")
}

// serverOf provisions a Caddyfile, and returns its first server.
func serverOf(t *testing.T, sites string) http.Handler {
	t.Helper()
	return appOf[*caddyhttp.App](t, provision(t, caddyfileOf("", sites)), "http").Servers["srv0"]
}

func get(server http.Handler, path string, header http.Header) *httptest.ResponseRecorder {
	r := httptest.NewRequest(http.MethodGet, path, nil)
	r.Host = "localhost"
	r.Header = header
	w := httptest.NewRecorder()
	server.ServeHTTP(w, r)
	return w
}

// loggedWarnings validates a config, and returns the warnings that name a site.
func loggedWarnings(t *testing.T, config string) string {
	storetest.Must(t, validate(t, mustAdapt(t, config)))
	log, err := os.ReadFile(logFile)
	storetest.Must(t, err)
	var warnings strings.Builder
	for line := range strings.Lines(string(log)) {
		var entry struct{ Level, Msg, Site, Client, Fix string }
		storetest.Must(t, json.Unmarshal([]byte(line), &entry))
		if entry.Level == "warn" && entry.Site != "" {
			fmt.Fprintf(&warnings, "%s: %s\nfix: %s\n", entry.Site, entry.Msg, entry.Fix)
		}
		if entry.Level == "warn" && entry.Client != "" {
			fmt.Fprintf(&warnings, "client %s: %s\n", entry.Client, entry.Msg)
		}
	}
	return warnings.String()
}

func TestWarningsAtLoad(t *testing.T) { checkFixtures(t, "warnings", loggedWarnings) }

func TestGatesApplyAcrossRewrites(t *testing.T) {
	enterSandbox(t)
	for name, test := range map[string]struct{ site, gated, open string }{
		"no rewrite": {"postern_gate /admin/*; APP", "/admin/x", "/ /admin"},
		"try_files in the gate's block": {
			"try_files {path} /index.html; postern_gate /admin/*; file_server", "/admin/x", "/x /assets/app.css",
		},
		"try_files around the gate": {
			"try_files {path} /index.html; handle /admin/* { postern_gate; file_server }; handle { file_server }", "/admin/x", "/x",
		},
		"a rewrite after the gate": {
			"postern_gate /admin/*; handle { rewrite /old/* /admin/users; APP }", "/old/x /admin/x", "/new/x",
		},
		"the proxy's own rewrite": {
			"postern_gate /admin/*; handle /old { APP { rewrite /admin/users } }; handle { APP }", "/old", "/new",
		},
		"a plugin's rewrite": {"route { postern_gate /admin/*; plugin_rewrite; APP }", "/alias/admin/x", "/alias/x"},
		"an exemption": {
			"@closed not path /blog/*; postern_gate @closed; handle { rewrite /blog/* /index.html; file_server }", "/x", "/blog/post",
		},
		"an expression": {
			"rewrite * /index.html; @admin `path('/admin/*')`; postern_gate @admin; file_server", "/admin/x", "/x",
		},
		"an exemption in an expression": {
			"@closed `!path('/blog/*')`; postern_gate @closed; handle { rewrite /blog/* /index.html; file_server }", "/x", "/blog/post",
		},
		"a fallback that only refuses": {
			"postern_gate /admin/*; handle_path /v1/* { APP }; handle { error 404 }", "/v1/admin/x", "/v1/x",
		},
		"a map of the path": {
			"map {path} {area} { ~^/admin admin }; @admin vars {area} admin; postern_gate @admin; handle { rewrite /old /admin/x; APP }",
			"/admin/x /old", "/new",
		},
		"handle_path to the same app": {
			"handle_path /v1/* { APP }; handle /admin/* { postern_gate; APP }; handle { APP }", "/v1/admin/x", "/v1/x",
		},
		"handle_path to another app": {
			"handle_path /v1/* { reverse_proxy unix/other.sock }; handle /admin/* { postern_gate; APP }", "/admin/x", "/v1/admin/x",
		},
		"a rewrite below handle_path": {
			"postern_gate /wiki/admin/*; handle_path /wiki/* { rewrite /old /admin/x; APP }", "/wiki/old", "/wiki/new",
		},
		"a rewrite below two handle_paths": {
			"postern_gate /a/b/admin/*; handle_path /a/* { handle_path /b/* { rewrite /old /admin/x; APP } }", "/a/b/old", "/a/b/new",
		},
		"public below handle_path": {
			"handle_path /wiki/* { postern_gate { public /health }; PHP }", "/wiki/x", "/wiki/health",
		},
		"PHP's path info": {
			"postern_gate /admin/*; postern_gate /admin.php; PHP", "/index.php/admin/x /admin.php/x", "/x /index.php/x",
		},
		"a public front controller": {
			"try_files {path} /index.php; postern_gate { public /index.php }; PHP", "/x", "/index.php",
		},
		"a named route": {
			"invoke guard; handle { rewrite /old /admin/x; APP } }; &(guard) { postern_gate /admin/*", "/old /admin/x", "/new",
		},
		"the error routes": {"error /broken 500; APP; handle_errors { postern_gate; APP }", "/broken", ""},
	} {
		t.Run(name, func(t *testing.T) {
			server := serverOf(t, "http://localhost { root * www; "+test.site+" }")
			for _, path := range strings.Fields(test.gated) {
				if status := get(server, path, http.Header{}).Code; status != http.StatusUnauthorized {
					t.Errorf("%s: got %d, want the gate's 401", path, status)
				}
			}
			for _, path := range strings.Fields(test.open) {
				if status := get(server, path, http.Header{}).Code; status != http.StatusOK && status != http.StatusBadGateway {
					t.Errorf("%s: got %d, want it to reach the app", path, status)
				}
			}
		})
	}
}

func TestForgedHeadersAreRemovedOnGatedSites(t *testing.T) {
	enterSandbox(t)
	const echo = "respond user={header.Remote-User}"
	for name, test := range map[string]struct{ sites, want string }{
		"a public path":          {"http://localhost { postern_gate { public /open }; ECHO }", "user="},
		"beside the matcher":     {"http://localhost { postern_gate /admin/*; ECHO }", "user="},
		"in another handle":      {"http://localhost { handle /open { ECHO }; handle /app/* { postern_gate } }", "user="},
		"ahead of the only gate": {"http://localhost { handle /open { ECHO }; handle { postern_gate; ECHO } }", "user="},
		"ahead of it in a route": {"http://localhost { route { ECHO; postern_gate } }", "user="},
		"in the error routes":    {"http://localhost { route { error 404; postern_gate }; handle_errors { ECHO } }", "user="},
		"set by the site":        {"http://localhost { postern_gate /admin/*; request_header Remote-User kiosk; ECHO }", "user=kiosk"},
		"in another site's error routes": {
			"http://localhost { error 404; handle_errors { ECHO } }; http://app.localhost { postern_gate /admin/* }", "user=forged",
		},
		"on a site with no gate": {"http://localhost { ECHO }; http://app.localhost { postern_gate /admin/* }", "user=forged"},
	} {
		t.Run(name, func(t *testing.T) {
			server := serverOf(t, strings.ReplaceAll(test.sites, "ECHO", echo))
			if got := get(server, "/open", http.Header{"Remote-User": {"forged"}}).Body.String(); got != test.want {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
}

func TestCookiesAreHiddenOnlyFromApps(t *testing.T) {
	enterSandbox(t)
	for name, site := range map[string]string{
		"after a handler that passes the request on": "route { plugin_rewrite; respond {header.Cookie} }",
		"after an app that fails":                    "route { plugin_rewrite; APP }; handle_errors { respond {header.Cookie} }",
	} {
		t.Run(name, func(t *testing.T) {
			server := serverOf(t, "http://localhost { postern_gate /admin/*; "+site+" }")
			response := get(server, "/", http.Header{"Cookie": {"theme=dark; postern_gate=x"}})
			if got := response.Header().Get("Plugin-Cookies"); got != "theme=dark" {
				t.Errorf("the plugin got the cookies %q, want only its own", got)
			}
			if got := response.Body.String(); !strings.Contains(got, "postern_gate=x") {
				t.Errorf("Caddy's next handler got the cookies %q, want the gate's among them", got)
			}
		})
	}
}

// Only JSON can spread a site over several top routes, or give a subroute error routes.
func TestGatesInJSONRoutes(t *testing.T) {
	enterSandbox(t)
	ctx := provision(t, `{"apps": {
		"postern": {"issuer": "https://auth.example.com"},
		"http": {"servers": {"main": {"listen": [":80"], "routes": [
			{"match": [{"path": ["/admin/*"]}], "handle": [{"handler": "postern_gate"}]},
			{"match": [{"path": ["/old"]}], "handle": [{"handler": "rewrite", "uri": "/admin/users"}]},
			{"match": [{"path": ["/broken"]}], "terminal": true, "handle": [{
				"handler": "subroute",
				"routes": [{"handle": [{"handler": "error", "status_code": 500}]}],
				"errors": {"routes": [{"handle": [{"handler": "postern_gate"}, {"handler": "static_response"}]}]}
			}]},
			{"handle": [{"handler": "static_response"}]}
		]}}}
	}}`)
	server := appOf[*caddyhttp.App](t, ctx, "http").Servers["main"]
	for path, want := range map[string]int{"/": 200, "/admin/x": 401, "/old": 401, "/broken": 401} {
		if got := get(server, path, http.Header{}).Code; got != want {
			t.Errorf("%s: got %d, want %d", path, got, want)
		}
	}
}
