package harness

import (
	"os/exec"
	"strconv"
	"strings"
	"testing"
)

// Redis is a real redis-server that keeps its data across restarts.
type Redis struct {
	*Process
	Port int
	t    testing.TB
	args []string
}

// StartRedis starts a server with any extra arguments.
func StartRedis(t testing.TB, args ...string) *Redis {
	t.Helper()
	r := &Redis{Port: FreePort(t), t: t}
	r.args = append([]string{"--bind", "127.0.0.1", "--port", strconv.Itoa(r.Port), "--dir", t.TempDir(), "--save", "", "--appendonly", "yes"}, args...)
	r.Start()
	return r
}

// Start starts the server again after Stop or Kill.
func (r *Redis) Start() {
	r.t.Helper()
	r.Process = Spawn(r.t, exec.Command("redis-server", r.args...))
	Eventually(r.t, "Redis is ready", func() bool { return r.Exited() || strings.Contains(r.Output(), "Ready to accept") })
	if r.Exited() {
		r.t.Fatal("redis-server did not start")
	}
}

// URL returns the server's address for `store redis`.
func (r *Redis) URL() string { return "redis://" + Loopback(r.Port) }

// FileStore is the value of [Config.Store] for the default store.
const FileStore = ""

// RedisStore returns the value of [Config.Store] for a Redis URL.
func RedisStore(url string) string {
	return "store redis " + url + "\nsecret a-secret-that-only-these-tests-use"
}

// OnBothStores runs a test once a store, in parallel. store goes into [Config.Store].
func OnBothStores(t *testing.T, test func(t *testing.T, store string)) {
	t.Helper()
	t.Parallel()
	t.Run("file", func(t *testing.T) {
		t.Parallel()
		test(t, FileStore)
	})
	t.Run("redis", func(t *testing.T) {
		t.Parallel()
		test(t, RedisStore(StartRedis(t).URL()))
	})
}
