// Package cluster_test runs Postern on several nodes and through faults: of
// nodes, of Redis, of the network between them and of the disk.
package cluster_test

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"

	h "github.com/postern-auth/postern/integration/harness"
)

const (
	client = "app"
	// redisSecret is the one in [h.RedisStore].
	redisSecret = "a-secret-that-only-these-tests-use"
	// propagation is how long a revocation may take to reach another node.
	propagation = time.Second
)

// site has one public client, and no limits in the way of load.
func site(store string) h.Config {
	return h.Config{Store: store, Postern: "rate_limit off\n" + h.PublicClient(client), Gate: "clients " + client}
}

func redisWith(url string, options ...string) string {
	return h.RedisStore(url + " {\n" + strings.Join(options, "\n") + "\n}")
}

// storeDir is where a server keeps its default store.
func storeDir(s *h.Server) string { return filepath.Join(s.Dir, "caddy", "postern") }

// startNodes starts servers of one site all at once.
func startNodes(t *testing.T, stores ...string) []*h.Server {
	t.Helper()
	var nodes []*h.Server
	for _, store := range stores {
		node := h.New(t, site(store))
		nodes = append(nodes, node)
		node.Config.Issuer = nodes[0].Auth("")
		node.Process = h.Spawn(t, node.Command("run", "--config", node.WriteCaddyfile()))
	}
	for _, node := range nodes {
		node.AwaitLine(t, "serving initial configuration")
	}
	return nodes
}

func contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Fatalf("want %q in:\n%s", part, text[max(0, len(text)-2000):])
		}
	}
}

// refusedCLI runs `caddy postern …`, which must fail and say why.
func refusedCLI(t *testing.T, s *h.Server, why string, args ...string) {
	t.Helper()
	output, err := s.Run(append([]string{"postern"}, args...)...)
	if err == nil {
		t.Fatalf("%v succeeded: %s", args, output)
	}
	contains(t, output, why)
}

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	h.Must(t, err)
	return content
}

func writeFile(t testing.TB, path string, content []byte) string {
	t.Helper()
	h.Must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	h.Must(t, os.WriteFile(path, content, 0o600))
	return path
}

func adminURL(s *h.Server, path string) string {
	return "http://" + h.Loopback(s.AdminPort) + "/postern" + path
}

// status sends a request from any goroutine. It returns 0 if nothing answered.
func status(c *h.Client, method, target, body string, header ...string) int {
	response, err := c.Try(method, target, []byte(body), header...)
	if err != nil {
		return 0
	}
	return response.Status
}

func passes(t *testing.T, s *h.Server, token string) {
	t.Helper()
	h.Eventually(t, "the token passes", func() bool { return s.CallApp(token).Status == http.StatusOK })
}

// balancer stands before some nodes under the first one's port, as a load balancer would.
type balancer func() *h.Server

func (pick balancer) RoundTrip(r *http.Request) (*http.Response, error) {
	sent := r.Clone(r.Context())
	sent.URL = &url.URL{Scheme: "http", Host: h.Loopback(pick().Port), Path: r.URL.Path, RawPath: r.URL.RawPath, RawQuery: r.URL.RawQuery}
	response, err := h.Transport.RoundTrip(sent)
	if err == nil {
		response.Request = r
	}
	return response, err
}

// via returns a client with the same cookies, whose requests land on one node.
func via(c *h.Client, node *h.Server) *h.Client {
	copied := *c.HTTP
	copied.Transport = balancer(func() *h.Server { return node })
	return &h.Client{T: c.T, HTTP: &copied}
}

// repeat calls step over and over in some goroutines, until the returned function
// is called, the test ends or two minutes pass.
func repeat(t *testing.T, workers int, pause time.Duration, step func(worker, round int)) (stop func()) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
	var running sync.WaitGroup
	for worker := range workers {
		running.Go(func() {
			for round := 0; ctx.Err() == nil; round++ {
				step(worker, round)
				time.Sleep(pause)
			}
		})
	}
	stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(stop)
	return stop
}

type quietLog struct{}

func (quietLog) Printf(context.Context, string, ...any) {}

func TestMain(m *testing.M) {
	goredis.SetLogger(quietLog{})
	os.Exit(m.Run())
}

func connect(t testing.TB, port int) *goredis.Client {
	redis := goredis.NewClient(&goredis.Options{Addr: h.Loopback(port), Protocol: 2, ReadTimeout: time.Minute})
	t.Cleanup(func() { _ = redis.Close() })
	return redis
}

// link is a network path that can be cut. Like a dead cable it then says nothing.
type link struct {
	cut sync.RWMutex
}

// Cut holds all traffic until the returned function is called.
func (l *link) Cut(t *testing.T) (heal func()) {
	l.cut.Lock()
	heal = sync.OnceFunc(l.cut.Unlock)
	t.Cleanup(heal)
	return heal
}

// To returns a port that leads to another over the link.
func (l *link) To(t *testing.T, port int) int {
	own := h.FreePort(t)
	l.Relay(t, own, port, nil)
	return own
}

// Relay leads one port to another over the link. rewrite may change each reply.
func (l *link) Relay(t *testing.T, own, port int, rewrite *strings.Replacer) {
	listener, err := net.Listen("tcp", h.Loopback(own))
	h.Must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			if far, err := net.Dial("tcp", h.Loopback(port)); err == nil {
				go l.carry(far, near, nil)
				go l.carry(near, far, rewrite)
			} else {
				_ = near.Close()
			}
		}
	}()
}

func (l *link) carry(to io.WriteCloser, from io.Reader, rewrite *strings.Replacer) {
	defer to.Close()
	for buffer := make([]byte, 64<<10); ; {
		n, err := from.Read(buffer)
		text := string(buffer[:n])
		if rewrite != nil {
			text = rewrite.Replace(text)
		}
		l.cut.RLock()
		_, _ = io.WriteString(to, text)
		l.cut.RUnlock()
		if err != nil {
			return
		}
	}
}

func portOf(r *h.Redis) string { return strconv.Itoa(r.Port) }

// readOnly is a copy of a browser's cookies, which no reply can clear.
type readOnly struct{ http.CookieJar }

func (readOnly) SetCookies(*url.URL, []*http.Cookie) {}
