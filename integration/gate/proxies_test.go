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
		startNginx(t, proxySetup{"wiki.localhost", port, authPort, s.App.Address}, accessLog)
	})
	logged, err := os.ReadFile(accessLog)
	h.Must(t, err)
	expectNotIn(t, "nginx's log", string(logged), secrets...)
}

func TestBehindTraefik(t *testing.T) {
	t.Parallel()
	testBehindProxy(t, "not keeping cookies", func(s *h.Server, port, authPort int) {
		startTraefik(t, proxySetup{"wiki.localhost", port, authPort, s.App.Address})
	})
}

// proxySetup is what a test changes in the manual's configuration of a proxy.
type proxySetup struct {
	host           string
	port, authPort int
	app            string
}

func (p proxySetup) origin() string { return fmt.Sprintf("http://%s:%d", p.host, p.port) }

func startNginx(t *testing.T, p proxySetup, accessLog string) {
	h.StartNginx(t, p.port, h.DocBlock(t, "recipes/nginx.md", "nginx",
		"443 ssl", h.Loopback(p.port), "https://wiki.example.org", p.origin(), "wiki.example.org", p.host,
		"$host;", "$host:$server_port;", // the manual's port is the default one
		"127.0.0.1:3000", p.app, "127.0.0.1:9091", h.Loopback(p.authPort), "/var/log/nginx/wiki.log", accessLog))
}

func startTraefik(t *testing.T, p proxySetup) {
	path := filepath.Join(t.TempDir(), "routes.yaml")
	h.Must(t, os.WriteFile(path, []byte(h.DocBlock(t, "forward-auth.md", "yaml",
		"wiki.example.org", p.host, "postern:9091", h.Loopback(p.authPort), "wiki:3000", p.app)), 0o600))
	traefik := h.Spawn(t, exec.Command(h.Peer(t, "traefik"), "--global.checkNewVersion=false", "--global.sendAnonymousUsage=false",
		"--entryPoints.web.address="+h.Loopback(p.port), "--providers.file.filename="+path))
	h.Eventually(t, "Traefik has its routes", func() bool {
		r, err := h.NewClient(t).Try(http.MethodGet, p.origin(), nil)
		isReady := err == nil && r.Status != http.StatusNotFound
		return traefik.Exited() || isReady
	})
}
