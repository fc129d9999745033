package sites_test

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

// startCachedApp answers with the headers that the query names.
func startCachedApp(t *testing.T) string {
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		maps.Copy(w.Header(), r.URL.Query())
		_, _ = io.WriteString(w, "a member's file")
	}))
	t.Cleanup(app.Close)
	return "reverse_proxy " + app.Listener.Addr().String()
}

func TestResponsesThatNeededACredentialArePrivate(t *testing.T) {
	t.Parallel()
	s, app := newRig(t), startCachedApp(t)
	s.add("plain", "postern_gate { public /pub/* }; "+app)
	s.add("shared", "postern_gate { shared_cache }; "+app)
	s.add("one-shared", "postern_gate { shared_cache }; postern_gate /admin/*; "+app)
	s.add("early", `header Cache-Control "public, max-age=5"; postern_gate; file_server`)
	s.add("deferred", `header >Cache-Control "public, max-age=5"; postern_gate { public /pub/* }; `+app)
	s.add("default", "header ?Cache-Control no-store; postern_gate; "+app)
	s.add("encoded", "encode gzip; postern_gate; "+app)
	s.add("empty", "postern_gate")
	s.add("error-page", "postern_gate; file_server; handle_errors { header Cache-Control max-age=60; rewrite * /index.html; file_server }")
	s.add("error-app", "postern_gate { public /pub/* }; file_server; handle_errors { "+app+" }")
	s.Start()
	member := newCallers(s.Server).member
	for _, c := range []struct{ site, path, sent, want string }{
		{"plain", "/", "", "private"},
		{"plain", "/", "max-age=3600", "private, max-age=3600"},
		{"plain", "/", "PUBLIC, s-maxage=60, max-age=5, immutable", "private, max-age=5, immutable"},
		{"plain", "/", `private="Set-Cookie, X-A", no-cache="A, B"`, `private, no-cache="A, B"`},
		{"plain", "/", "no-store", "private, no-store"},
		{"plain", "/pub/x", "public, max-age=5", "public, max-age=5"},
		{"shared", "/", "public, max-age=5", "public, max-age=5"},
		{"one-shared", "/admin/x", "public", "private"},
		{"early", "/index.html", "", "private, max-age=5"},
		{"early", "/missing", "", "private, max-age=5"},
		{"deferred", "/", "", "private, max-age=5"},
		{"deferred", "/pub/x", "", "public, max-age=5"},
		{"default", "/", "", "private, no-store"},
		{"encoded", "/", "max-age=5", "private, max-age=5"},
		{"empty", "/", "", "private"},
		{"error-page", "/missing", "", "private, max-age=60"},
		{"error-app", "/missing", "public, s-maxage=600, max-age=5", "private, max-age=5"},
		{"error-app", "/pub/missing", "public", "public"},
	} {
		query := h.With(url.Values{}, "Cache-Control", c.sent)
		got := h.NewClient(t).Get(s.URL(c.site, c.path+"?"+query.Encode()), member...).Header.Values("Cache-Control")
		h.Equal(t, fmt.Sprintf("%s %s, where the app says %q", c.site, c.path, c.sent), strings.Join(got, " | "), c.want)
	}
}

func TestACacheInFrontServesNoStranger(t *testing.T) {
	t.Parallel()
	s, port := newRig(t), h.FreePort(t)
	s.add("cached", "postern_gate { public /pub/* }; "+startCachedApp(t))
	s.Start()
	h.StartNginx(t, port, s.Expand(fmt.Sprintf(`proxy_cache_path %%NGINX%%/cache keys_zone=all:1m;
		server { listen 127.0.0.1:%d; location / {
			proxy_pass http://127.0.0.1:%%PORT%%; proxy_set_header Host cached.localhost; proxy_cache all; add_header X-Cache $upstream_cache_status;
		} }`, port)))
	front, member, client := "http://"+h.Loopback(port), newCallers(s.Server).member, h.NewClient(t)
	for _, query := range []string{"?Cache-Control=max-age%3D3600", "?X-Accel-Expires=3600", "?Expires=Fri,+01+Jan+2100+00:00:00+GMT"} {
		client.Get(front+"/file"+query, member...).Expect(http.StatusOK)
		client.Get(front + "/file" + query).Expect(http.StatusUnauthorized)
		h.Eventually(t, "nginx caches a public file by "+query, func() bool { return client.Get(front+"/pub/file"+query).Header.Get("X-Cache") == "HIT" })
	}
}
