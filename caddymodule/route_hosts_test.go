package caddymodule_test

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/postern-auth/postern/caddymodule"
)

func expectOrigins(t *testing.T, config, want string) *caddymodule.App {
	t.Helper()
	app := appOf[*caddymodule.App](t, provision(t, config), "postern")
	if got := slices.Compact(caddymodule.GateOrigins(app)); !slices.Equal(got, strings.Fields(want)) {
		t.Errorf("origins: got %v, want %s", got, want)
	}
	return app
}

func TestOriginsComeFromTheSitesAddress(t *testing.T) {
	enterSandbox(t)
	for name, test := range map[string]struct{ globalOptions, sites, origins, apps string }{
		"HTTPS": {
			sites:   "a.example.org:8443, b.example.org:8443 { postern_gate }; c.example.org:8443 { APP }",
			origins: "https://a.example.org:8443 https://b.example.org:8443",
			apps:    "https://a.example.org:8443/ https://b.example.org:8443/",
		},
		"a forwarded port": {
			globalOptions: "https_port 8443",
			sites:         "a.example.org { postern_gate }",
			origins:       "https://a.example.org https://a.example.org:8443",
			apps:          "https://a.example.org/",
		},
		"plain HTTP": {
			sites:   "http://localhost:8080, http://a.example.org:8080 { postern_gate }",
			origins: "http://localhost:8080",
			apps:    "http://localhost:8080/",
		},
		"an international name": {
			sites:   "App.BÜCHER.example { postern_gate }",
			origins: "https://app.xn--bcher-kva.example",
			apps:    "https://app.xn--bcher-kva.example/",
		},
		"a wildcard":   {sites: "*.example.org { postern_gate }"},
		"no host name": {sites: ":8080 { postern_gate { origins https://wiki.example.org } }", apps: "https://wiki.example.org/"},
	} {
		t.Run(name, func(t *testing.T) {
			app := expectOrigins(t, caddyfileOf(test.globalOptions, test.sites), test.origins)
			if got := caddymodule.GatedAppURLs(app); !slices.Equal(got, strings.Fields(test.apps)) {
				t.Errorf("apps: got %v, want %s", got, test.apps)
			}
		})
	}
}

func TestAGateLearnsTheNamesThatItCovers(t *testing.T) {
	enterSandbox(t)
	const matchers = "@a host a.example.com; @b host b.example.com; "
	for name, test := range map[string]struct{ site, labels string }{
		"handle blocks":           {"postern_gate; handle @a { APP }; handle @b { APP }; handle { abort }", "a b"},
		"a proxy's matcher":       {"postern_gate; reverse_proxy @a unix/a.sock", "a"},
		"nested blocks":           {"postern_gate; handle /x/* { route { handle @a { APP } } }", "a"},
		"the block around it":     {"handle @a { postern_gate; APP }; handle @b { APP }", "a"},
		"its own matcher":         {"postern_gate @a; handle @a { APP }; handle @b { APP }", "a"},
		"a gate on some paths":    {"postern_gate /admin/*; handle @a { APP }", "a"},
		"the fallback block":      {"handle @a { APP }; handle { postern_gate; handle @b { APP } }", "b"},
		"a name taken earlier":    {"handle @a { APP }; handle { postern_gate; handle @a { APP } }", ""},
		"a later sibling block":   {"route { handle /x { postern_gate }; handle @a { APP } }", ""},
		"a block that runs first": {"handle @a { rewrite /x; APP }; route { postern_gate; handle @b { APP } }", "b"},
		"an exemption":            {"@closed not host a.example.com; postern_gate @closed; handle @a { APP }; handle @b { APP }", "b"},
		"only a not":              {"postern_gate; @rest not host a.example.com; handle @rest { APP }", ""},
		"outside the wildcard":    {"postern_gate; @c host c.example.net x.c.example.com example.com; handle @c { APP }", ""},
		"an impossible nesting":   {"postern_gate; handle @a { handle @b { APP } }", ""},
		"an inner wildcard":       {"postern_gate; @any host *.example.com; handle @any { APP }", ""},
		"names that are refused":  {"postern_gate; abort @a; respond @b 403; APP", ""},
		"the portal":              {"postern_gate; handle @a { postern_portal }; handle @b { APP }", "b"},
		"host and path":           {"postern_gate; @c { host C.Example.com; path /x }; handle @c { APP }", "c"},
		"an international name":   {"postern_gate; @c host bücher.example.com; handle @c { APP }", "xn--bcher-kva"},
		"the environment":         {"postern_gate; @c host c.{$DOMAIN}; handle @c { APP }", "c"},
		"a root for each name":    {"root @a www; root @b www; postern_gate; file_server", "a b"},
		"a header matcher":        {"postern_gate; @c header Host c.example.com; handle @c { APP }", "c"},
		"a vars matcher":          {"postern_gate; @c vars {host} c.example.com; handle @c { APP }", "c"},
		"host in an expression":   {"postern_gate; @c `host('c.example.com', \"d.example.com\") && !path('/x')`; handle @c { APP }", "c d"},
		"a comparison":            {"postern_gate; @c `{host} == 'c.example.com' || {host} in ['d.example.com']`; handle @c { APP }", "c d"},
		"a negated call":          {"postern_gate; @c `!host('c.example.com') && path('/x')`; handle @c { APP }", ""},
		"a negated comparison":    {"postern_gate; @c `{host} != 'c.example.com' && path('/x')`; handle @c { APP }", ""},
		"a negated group":         {"postern_gate; @c `!(path('/x') || host('c.example.com'))`; handle @c { APP }", ""},
		"an exempting expression": {"@closed `!host('a.example.com')`; postern_gate @closed; handle @a { APP }; handle @b { APP }", "b"},
		"a map of the host":       {"map {host} {to} { c.example.com 1; c.example.net 2; ~^d 3; default 4 }; postern_gate; APP", "c"},
		"a map of the label":      {"map {labels.2} {to} { c 1; d 2 }; postern_gate; APP", "c d"},
		"a map of something else": {"map {header.X} {to} { c.example.com 1 }; map {labels.1} {x} { d 1 }; postern_gate; APP", ""},
		"named routes":            {"invoke guard; handle { invoke app } }; &(guard) { postern_gate }; &(app) { @c host c.example.com; handle @c { APP }", "c"},
		"a site of its own":       {"postern_gate; handle @a { APP }; handle @b { APP } }; a.example.com { APP", "b"},
		"a later site":            {"postern_gate }; https:// { @c host c.example.com; handle @c { APP }", ""},
	} {
		t.Run(name, func(t *testing.T) {
			var want string
			for label := range strings.FieldsSeq(test.labels) {
				want += " https://" + label + ".example.com"
			}
			expectOrigins(t, caddyfileOf("", "*.example.com { "+matchers+test.site+" }"), want)
		})
	}
}

func TestAGateLearnsNamesOnASiteWithoutOne(t *testing.T) {
	enterSandbox(t)
	const body = " { postern_gate; @a host a.example.org a.localhost; handle @a { APP } }"
	expectOrigins(t, caddyfileOf("", ":443"+body), "https://a.example.org https://a.localhost")
	expectOrigins(t, caddyfileOf("", ":8080"+body), "http://a.localhost:8080")
}

func TestAGateLearnsNamesInJSONRoutes(t *testing.T) {
	enterSandbox(t)
	ctx := provision(t, `{"apps": {
		"postern": {"issuer": "https://auth.example.com"},
		"http": {"servers": {"main": {"listen": [":80"], "routes": [
			{"match": [{"host": ["open.localhost"]}], "handle": [{"handler": "static_response"}]},
			{"handle": [{"handler": "postern_gate"}]},
			{"match": [{"host": ["a.localhost"]}, {"host": ["b.localhost"]}], "terminal": true, "handle": [{"handler": "static_response"}]}
		]}}}
	}}`)
	got := caddymodule.GateOrigins(appOf[*caddymodule.App](t, ctx, "postern"))
	if !slices.Equal(got, []string{"http://a.localhost", "http://b.localhost"}) {
		t.Errorf("origins: got %v", got)
	}
	r := httptest.NewRequest(http.MethodGet, "http://other.localhost/", nil)
	w := httptest.NewRecorder()
	r.Header.Set("Accept", "text/html")
	appOf[*caddyhttp.App](t, ctx, "http").Servers["main"].ServeHTTP(w, r)
	if w.Code != http.StatusUnauthorized {
		t.Errorf("a name that no matcher has: got %d, want 401", w.Code)
	}
}
