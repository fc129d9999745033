package gate_test

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestBehindNginx(t *testing.T) {
	t.Parallel()
	accessLog := filepath.Join(t.TempDir(), "wiki.log")
	// This nginx passes on one Set-Cookie, so only the portal can count the rounds of a loop.
	secrets := testBehindProxy(t, "going in circles", func(s *h.Server, port, authPort int) {
		config := h.DocBlock(t, "recipes/nginx.md", "nginx",
			"443 ssl", h.Loopback(port), "https://wiki.example.org", fmt.Sprintf("http://wiki.localhost:%d", port), "wiki.example.org", "wiki.localhost",
			"127.0.0.1:3000", s.App.Address, "127.0.0.1:9091", h.Loopback(authPort), "/var/log/nginx/wiki.log", accessLog)
		h.StartNginx(t, port, config)
	})
	logged, err := os.ReadFile(accessLog)
	h.Must(t, err)
	expectNotIn(t, "nginx's log", string(logged), secrets...)
}

func TestBehindTraefik(t *testing.T) {
	t.Parallel()
	binary := h.Peer(t, "traefik")
	testBehindProxy(t, "not keeping cookies", func(s *h.Server, port, authPort int) {
		path := filepath.Join(t.TempDir(), "routes.yaml")
		h.Must(t, os.WriteFile(path, []byte(h.DocBlock(t, "forward-auth.md", "yaml",
			"wiki.example.org", "wiki.localhost", "postern:9091", h.Loopback(authPort), "wiki:3000", s.App.Address)), 0o600))
		traefik := h.Spawn(t, exec.Command(binary, "--global.checkNewVersion=false", "--global.sendAnonymousUsage=false",
			"--entryPoints.web.address="+h.Loopback(port), "--providers.file.filename="+path))
		h.Eventually(t, "Traefik has its routes", func() bool {
			r, err := h.NewClient(t).Try(http.MethodGet, fmt.Sprintf("http://wiki.localhost:%d/", port), nil)
			return traefik.Exited() || err == nil && r.Status != http.StatusNotFound
		})
	})
}
