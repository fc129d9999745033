package sites_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

const (
	adminGate = "postern_gate /admin/* { allow role admin }"
	proxy     = "reverse_proxy %APP%"
	php       = "php_fastcgi %PHP%"
	toIndex   = "try_files {path} /index.php"
)

// arrangement is a site, and who may have which of its paths.
type arrangement struct {
	name, body string
	// A stranger gets the paths in open, any account those in members, and only the role admin those in admins.
	open, members, admins []string
	// warning is part of what the load must say. If it is empty, the load must say nothing.
	warning string
}

func paths(list string) []string { return strings.Fields(list) }

var arrangements = []arrangement{
	// A rewrite in the gate's own block.
	{name: "try-files", body: toIndex + "; postern_gate; " + adminGate + "; " + php,
		members: paths("/ /users"), admins: paths("/admin/users /admin/tool.php /index.php/admin/users")},
	{name: "rewritten-away", body: "rewrite /admin/* /internal; " + adminGate + "; " + proxy, open: paths("/users"), admins: paths("/admin/users"),
		warning: "add `postern_gate /internal`"},
	{name: "rewritten-through", body: "rewrite /panel /admin/users; uri path_regexp ^/admin/users$ /u; " + adminGate + "; " + proxy, admins: paths("/panel"),
		warning: "add `postern_gate /u`"},
	{name: "method", body: "method GET; @write not method GET HEAD; postern_gate @write; " + proxy, open: paths("/")},
	{name: "rewritten-after", body: "route { " + adminGate + "; rewrite /panel /admin/users; " + proxy + " }", open: paths("/users"), admins: paths("/panel")},
	{name: "exempt-rewritten-after", body: "@rest not path /pub/*; route { postern_gate @rest; rewrite /pub/x /users; " + proxy + " }",
		open: paths("/pub/page"), members: paths("/pub/x")},
	{name: "script-with-path", body: "postern_gate /admin.php { allow role admin }; " + php, open: paths("/users"), admins: paths("/admin.php /admin.php/x")},
	{name: "regexp", body: toIndex + "; @admin path_regexp ^/admin/; postern_gate @admin { allow role admin }; " + php, open: paths("/users"), admins: paths("/admin/users")},
	{name: "expression", body: toIndex + "; @admin `{path}.startsWith('/admin/')`; postern_gate @admin { allow role admin }; " + php,
		open: paths("/users"), admins: paths("/admin/users")},
	{name: "map", body: "map {path} {area} { ~^/admin/ closed; default open }; " + toIndex + "; @admin vars {area} closed; postern_gate @admin { allow role admin }; " + php,
		open: paths("/users"), admins: paths("/admin/users")},
	{name: "shared-matcher", body: "rewrite /admin/moved /elsewhere; " + adminGate + "; respond /admin/* wrong 500; " + proxy, admins: paths("/admin/moved"),
		warning: "add `postern_gate /elsewhere`"},

	// A rewrite in another block.
	{name: "gate-in-route", body: toIndex + "; route { " + adminGate + "; " + php + " }", open: paths("/users"), admins: paths("/admin/users")},
	{name: "gate-in-handle", body: toIndex + "; handle /admin/* { postern_gate { allow role admin }; " + php + " }; handle { " + php + " }",
		open: paths("/users"), admins: paths("/admin/users")},
	{name: "second-mount", body: adminGate + "; handle_path /v1/* { " + proxy + " }; " + proxy, open: paths("/v1/users"), admins: paths("/v1/admin/users")},
	{name: "only-mount", body: adminGate + "; handle_path /app/* { " + proxy + " }; respond 404", open: paths("/app/users"), admins: paths("/app/admin/users")},
	{name: "whole-path-in-mount", body: "handle_path /app/* { postern_gate /app/admin/* { allow role admin }; " + proxy + " }",
		open: paths("/app/users"), admins: paths("/app/admin/users")},
	{name: "proxy-rewrites", body: adminGate + "; reverse_proxy /panel/* %APP% { rewrite /admin/users }; " + proxy, admins: paths("/panel/x")},
	{name: "files", body: "postern_gate /private/*; handle_path /static/* { file_server }; file_server",
		open: paths("/static/assets/app.css"), members: paths("/private/plan.txt /static/private/plan.txt")},
	{name: "named-route", body: toIndex + "; invoke admins; " + php, open: paths("/users"), admins: paths("/admin/users")},
	{name: "script-in-mount", body: "postern_gate /blog/admin.php; handle_path /blog/* { " + php + " }", open: paths("/blog/post"), members: paths("/blog/admin.php /blog/admin.php/x /blog/admin.php/")},
	{name: "script-behind-prefix", body: "uri strip_prefix /blog; postern_gate /blog/admin.php; postern_gate /admin.php; " + php, open: paths("/blog/post"), members: paths("/blog/admin.php/x")},
	{name: "rewritten-in-mount", body: "postern_gate /app/admin/*; handle_path /app/* { rewrite /panel /admin/users; " + proxy + " }", open: paths("/app/users"), members: paths("/app/panel")},
	{name: "named-route-with-header", body: "invoke framed; " + proxy, members: paths("/")},
	{name: "named-route-with-app", body: "invoke whole", members: paths("/")},

	// Conditions, and what lies below a public prefix.
	{name: "when-front-controller", body: toIndex + "; postern_gate { public_when path / /index.php }; " + php,
		open: paths("/ /index.php"), members: paths("/admin/users /index.php/admin/users")},
	{name: "when-expression", body: toIndex + "; postern_gate { public_when `{path} in ['/', '/index.php']` }; " + php,
		open: paths("/ /index.php"), members: paths("/admin/users")},
	{name: "when-not-admin", body: toIndex + "; postern_gate { public_when not path /admin/* }; " + php,
		open: paths("/users"), members: paths("/admin/users /admin;x/users /ADMIN/users /index.php/admin/users")},
	{name: "when-not-script", body: "postern_gate { public_when not path /admin.php }; " + php,
		open: paths("/users /index.php/users"), members: paths("/admin.php /admin.php/x")},
	{name: "when-not-admin-twice", body: "postern_gate { public_when not path /admin/* }; handle_path /v1/* { " + proxy + " }; " + proxy,
		open: paths("/users"), members: paths("/admin/users"), warning: "/v1/admin/*"},
	{name: "when-in-mount", body: "handle_path /wiki/* { postern_gate { public_when { method GET; path /share/* } }; " + proxy + " }",
		open: paths("/wiki/share/C%23;50%25"), members: paths("/wiki/page /wiki/SHARE/x /wiki/share/..;/page")},
	{name: "when-lan-but-admin", body: "postern_gate { public_when client_ip private_ranges }; " + adminGate + "; " + proxy,
		open: paths("/users"), admins: paths("/admin/users")},
	{name: "gate-below-public", body: "postern_gate { public /dav/* /files/* }; postern_gate /dav/private/*; " + proxy,
		open: paths("/dav/notes /files/a;b"), members: paths("/dav/private/x /dav/private;a/x /dav/private%5Cx /dav/%2570rivate/x")},
	{name: "refusal-below-public", body: "handle_path /w/* { postern_gate { public /dav/* }; respond /dav/private/* 403; " + proxy + " }",
		open: paths("/w/dav/notes"), members: paths("/w/dav/private;a/x")},

	// Public paths.
	{name: "public-front-controller", body: toIndex + "; postern_gate { public / /index.php }; " + php,
		open: paths("/ /index.php"), members: paths("/admin/users /index.php/admin/users")},
	{name: "exempt-front-controller", body: toIndex + "; @rest not path /index.php; handle { postern_gate @rest; " + php + " }",
		open: paths("/index.php"), members: paths("/admin/users")},
	{name: "public-original-in-header", body: "rewrite /* /front; postern_gate { public /front }; " + proxy + " { header_up X-Original-Uri {http.request.orig_uri} }",
		open: paths("/front"), members: paths("/admin/users")},
	{name: "public-below-matcher", body: toIndex + "; postern_gate /admin/* { allow role admin; public /admin/login }; " + php,
		open: paths("/admin/login"), admins: paths("/admin/users")},

	// What works must go on working.
	{name: "public-in-mount", body: "handle_path /wiki/* { postern_gate { public /health }; " + proxy + " }", open: paths("/wiki/health"), members: paths("/wiki/page")},
	{name: "public-in-php-mount", body: "handle_path /wiki/* { postern_gate { public /health }; " + php + " }",
		open: paths("/wiki/health"), members: paths("/wiki/page /admin/../wiki/health")},
	{name: "public-in-own-mount", body: "handle /wiki/* { root * %ROOT%; uri strip_prefix /wiki; postern_gate { public /health }; " + php + " }", open: paths("/wiki/health")},
	{name: "exempt-in-mount", body: "handle_path /wiki/* { @rest not path /health; postern_gate @rest; " + proxy + " }", open: paths("/wiki/health"), members: paths("/wiki/page")},
	{name: "public-after-rewrite", body: "rewrite /healthz /health; postern_gate { public /health }; " + proxy, open: paths("/healthz /health"), members: paths("/page")},
	{name: "exempt-php", body: "@rest not path /blog/*; postern_gate @rest; " + php, open: paths("/blog/post"), members: paths("/users")},
	{name: "open-php-handle", body: "handle /blog/* { " + php + " }; handle { postern_gate; " + php + " }", open: paths("/blog/post"), members: paths("/users")},
	{name: "open-below-gated", body: "handle /admin/open/* { " + php + " }; handle /admin/* { postern_gate; " + php + " }; handle { " + php + " }",
		open: paths("/admin/open/x"), members: paths("/admin/users")},
	{name: "another-app", body: adminGate + "; handle_path /other/* { reverse_proxy %OTHER% }; " + proxy, open: paths("/other/admin/users"), admins: paths("/admin/users")},
	{name: "another-app-beside-php", body: adminGate + "; handle_path /other/* { reverse_proxy %OTHER% }; " + php, open: paths("/other/admin/users")},
	{name: "single-page", body: "postern_gate { public /share/* }; handle { try_files {path} /index.html; file_server }", open: paths("/share/x"), members: paths("/board")},
	{name: "public-assets", body: "try_files {path} /index.html; postern_gate { public /assets/* }; file_server", open: paths("/assets/app.css"), members: paths("/board")},
	{name: "portal-before-fallback", body: "postern_portal; handle { try_files {path} /index.html; file_server }", open: paths("/login /board")},
	{name: "public-beside-mount", body: "postern_gate { public /static/* /health }; handle_path /api/* { " + proxy + " }; handle { " + proxy + " }", open: paths("/static/x /health"), members: paths("/api/static/x")},
	{name: "exempt-beside-mount", body: "@rest not path /static/*; postern_gate @rest; handle_path /api/* { " + proxy + " }; handle { " + proxy + " }", open: paths("/static/x")},
	{name: "open-beside-gated-mount", body: "handle_path /api/* { postern_gate; " + proxy + " }; handle /hooks/* { " + proxy + " }", open: paths("/hooks/x"), members: paths("/api/x")},
	{name: "public-as-rewritten", body: "rewrite * /app{uri}; postern_gate { public /app/health }; " + proxy, open: paths("/health"), members: paths("/page")},
	{name: "gated-view", body: "try_files {path} /index.html; postern_gate /board; file_server", open: paths("/about"), members: paths("/board")},

	// Only the operator can say what is meant.
	{name: "public-never-seen", body: "try_files {path} /index.html; postern_gate { public /share/* }; file_server",
		members: paths("/share/x"), warning: "`public /share/*` has no effect"},
	{name: "portal-never-seen", body: "try_files {path} /index.html; postern_portal; file_server", warning: "postern_portal never answers /login"},
	{name: "public-stripped", body: "postern_gate { public /pub/* }; handle_path /pub/* { " + proxy + " }; " + proxy, warning: "take /pub/* out of `public`"},
	{name: "open-mount", body: "handle_path /api/* { " + proxy + " }; handle { postern_gate; " + proxy + " }", warning: "add `postern_gate /api/*`"},
	{name: "open-mount-fixed", body: "postern_gate /api/*; handle_path /api/* { " + proxy + " }; handle { postern_gate; " + proxy + " }", members: paths("/api/users")},
	{name: "gated-mount", body: "handle_path /admin/* { postern_gate; " + proxy + " }; handle { " + proxy + " }", warning: "UNPROTECTED"},
	{name: "gated-mount-fixed", body: "postern_gate /* { allow role admin }; handle_path /admin/* { postern_gate { allow role admin }; " + proxy + " }; handle { " + proxy + " }", admins: paths("/users")},
	{name: "gated-mount-half-fixed", body: "postern_gate; handle_path /admin/* { postern_gate { allow role admin }; " + proxy + " }; handle { " + proxy + " }", warning: "with the options of that gate"},
	{name: "gated-below-mount", body: "postern_gate /app/admin/*; handle_path /app/* { " + proxy + " }; handle { " + proxy + " }", warning: "add `postern_gate /admin/*`"},
	{name: "gated-below-prefix", body: "uri strip_prefix /app; postern_gate /app/admin/*; " + proxy, warning: "add `postern_gate /admin/*`"},
	{name: "gated-below-one-mount", body: "postern_gate /v2/admin; handle_path /v1/* { " + proxy + " }; handle_path /v2/* { " + proxy + " }", warning: "add `postern_gate /v1/admin`"},
	{name: "gated-without-extension", body: "postern_gate /private/plan; try_files {path}.txt {path}; file_server", warning: "add `postern_gate /private/plan.txt`"},
	{name: "gated-alias", body: "postern_gate /tools; rewrite /tools /admin.php; " + php, warning: "add `postern_gate /admin.php`"},
	{name: "nested-root", body: "postern_gate /private/*; handle_path /dl/* { root * %ROOT%/private; file_server }; file_server", warning: "add `postern_gate /dl/*`"},
	{name: "public-before-prefix", body: "rewrite * /app{uri}; postern_gate { public /health }; " + proxy, warning: "`public /health` has no effect"},
	{name: "php-ahead", body: "route { " + php + "; postern_gate }", warning: "a php_fastcgi runs ahead"},
	{name: "open-alias", body: "postern_gate { public /health }; handle /health { rewrite * /ping; " + proxy + " }; " + proxy,
		open: paths("/health"), warning: "add `public /ping`"},
}

func TestGatesHoldAgainstRewrites(t *testing.T) {
	t.Parallel()
	s := newRig(t)
	s.Config.Sites = s.names.Replace("&(admins) { " + adminGate + " }; &(framed) { header X-Frame-Options DENY; postern_gate }; &(whole) { postern_gate; " + proxy + " }")
	for _, a := range arrangements {
		s.add(a.name, a.body)
	}
	validated, err := s.Validate()
	h.Must(t, err)
	s.Start()
	callers := newCallers(s.Server)
	for _, a := range arrangements {
		callers.expect(t, s.URL(a.name, ""), a)
		for _, output := range []string{validated, s.Output()} {
			said := warningsBySite(output)[a.name]
			if (len(said) > 0) != (a.warning != "") || !strings.Contains(fmt.Sprint(said), a.warning) {
				t.Errorf("%s: want the warning %q, got %v", a.name, a.warning, said)
			}
		}
	}
	h.NewClient(t).Do(http.MethodPost, s.URL("method", "/"), nil).Expect(http.StatusUnauthorized)

	browser := s.SignIn("admin1")
	page, _ := appSaw(browser.Open(s.URL("gate-in-handle", "/admin/users?page=2")))
	h.Equal(t, "where signing in ends", page.URI+" as "+page.Header.Get("Remote-User"), "/admin/users?page=2 as admin1")
}

type callers struct{ stranger, member, admin []string }

func newCallers(s *h.Server) callers {
	s.AddUser(h.User{Username: "member1"})
	s.AddUser(h.User{Username: "admin1", Roles: []string{"admin"}})
	return callers{member: h.Bearer(s.PersonalToken("member1")), admin: h.Bearer(s.PersonalToken("admin1"))}
}

func (c callers) expect(t *testing.T, origin string, a arrangement) {
	t.Helper()
	for want, list := range map[string][]string{"200 200 200": a.open, "401 200 200": a.members, "401 403 200": a.admins} {
		for _, path := range list {
			var got []string
			for _, credential := range [][]string{c.stranger, c.member, c.admin} {
				response := h.NewClient(t).Get(origin+path, slices.Concat(credential, forgeries)...)
				got = append(got, strconv.Itoa(response.Status))
				if request, reached := appSaw(response); reached {
					expectNoForgery(t, a.name+" "+path, request)
				}
			}
			h.Equal(t, a.name+" "+path+" for a stranger, a member and an administrator", strings.Join(got, " "), want)
		}
	}
}

// Without a host name, Caddy puts a site's routes at the top of its server.
func TestSitesWithoutAHostName(t *testing.T) {
	t.Parallel()
	s := newRig(t)
	s.Config.Global = "metrics"
	s.Config.Sites = s.names.Replace("&(admins) { " + adminGate + " }")
	origins := map[string]string{}
	bare := []arrangement{
		arrangements[0],
		{name: "in-handle", body: "handle { " + toIndex + "; invoke admins; " + php + " }", admins: paths("/admin/users")},
		{name: "out-of-reach", body: toIndex + "; invoke admins; " + php, warning: "inside one `handle { … }`"},
	}
	for _, a := range bare {
		origins[a.name] = h.Loopback(h.FreePort(t))
		_, port, _ := strings.Cut(origins[a.name], ":")
		s.Config.Sites += s.names.Replace("\n:" + port + " { root * %ROOT%; " + a.body + " }\n")
	}
	s.Start()
	callers := newCallers(s.Server)
	for _, a := range bare {
		callers.expect(t, "http://"+origins[a.name], a)
		// These gates have no `origins`, and are rightly warned of that too.
		said := slices.DeleteFunc(warningsBySite(s.Output())[origins[a.name]], func(w loadWarning) bool {
			return strings.HasPrefix(w.Msg, "no browser can sign in")
		})
		if (len(said) > 0) != (a.warning != "") || !strings.Contains(fmt.Sprint(said), a.warning) {
			t.Errorf("%s: want the warning %q, got %v", a.name, a.warning, said)
		}
	}
	h.NewClient(t).Get("http://"+h.Loopback(s.AdminPort)+"/metrics").Expect(http.StatusOK, `caddy_http_requests_total{handler="postern_gate"`, `handler="reverse_proxy"`)
}

func TestASiteSpreadOverJSONRoutes(t *testing.T) {
	t.Parallel()
	s := h.New(t, h.Config{})
	config := s.Expand(`{"admin": {"listen": "` + h.Loopback(s.AdminPort) + `", "config": {"persist": false}}, "apps": {
		"postern": {"issuer": "http://auth.localhost:%PORT%"},
		"http": {"servers": {"main": {"listen": ["127.0.0.1:%PORT%"], "automatic_https": {"disable": true}, "routes": [
			{"match": [{"path": ["/admin/*"]}], "handle": [{"handler": "rewrite", "uri": "/front"}]},
			{"match": [{"host": ["app.localhost"], "path": ["/admin/*"]}], "handle": [{"handler": "postern_gate", "allow": {"roles": ["admin"]}}]},
			{"match": [{"host": ["late.localhost"]}], "handle": [{"handler": "reverse_proxy", "upstreams": [{"dial": "%APP%"}]}]},
			{"match": [{"host": ["late.localhost"], "path": ["/admin/*"]}], "handle": [{"handler": "postern_gate"}]},
			{"handle": [{"handler": "reverse_proxy", "upstreams": [{"dial": "%APP%"}]}]}
		]}}}}}`)
	path := filepath.Join(s.Dir, "caddy.json")
	h.Must(t, os.WriteFile(path, []byte(config), 0o600))
	h.Equal(t, "Caddy starts", s.TryStartWith(path), true)
	newCallers(s).expect(t, s.Gated(""), arrangement{name: "json", open: paths("/users"), admins: paths("/admin/users")})
	s.AwaitLine(t, "a reverse_proxy runs ahead", "late.localhost")
	ungated := h.NewClient(t).Get(s.URL("other", "/admin/users"), "Remote-User", "from-a-proxy").Echo()
	h.Equal(t, "a header on a host without a gate", ungated.Header.Get("Remote-User"), "from-a-proxy")
}

func TestGatesKeepTheirOrder(t *testing.T) {
	t.Parallel()
	s := newRig(t)
	s.add("order", "rewrite /admin/moved /elsewhere; postern_gate { header X-Last kind }; postern_gate /admin/* { header X-Last username; forward_token }; "+proxy)
	s.Start()
	member := newCallers(s.Server).member
	for _, path := range []string{"/admin/users", "/admin/moved"} {
		got := h.NewClient(t).Get(s.URL("order", path), member...).Echo().Header
		h.Equal(t, path+": the last gate's header", got.Get("X-Last"), "user")
		h.Equal(t, path+": the token", got.Get("Authorization"), "")
	}
}
