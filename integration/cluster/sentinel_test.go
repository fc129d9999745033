package cluster_test

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	goredis "github.com/redis/go-redis/v9"

	h "github.com/postern-auth/postern/integration/harness"
)

const sentinelOptions = "sentinel_username watcher\nsentinel_password change-me"

// replicated is a master with two replicas, watched by three Sentinels.
type replicated struct {
	servers   []*h.Redis
	sentinels []int
}

// aclUser returns the line of the manual that defines a user.
func aclUser(t *testing.T, name string) string {
	_, rest, found := strings.Cut(string(readFile(t, filepath.Join(h.Root(t), "docs", "stores.md"))), "\nuser "+name+" ")
	if !found {
		t.Fatalf("docs/stores.md shows no ACL user %s", name)
	}
	rules, _, _ := strings.Cut(rest, "\n")
	return "user " + name + " " + rules + "\n"
}

func startReplicated(t *testing.T) *replicated {
	master := h.StartRedis(t, "--repl-diskless-sync-delay", "0")
	r := &replicated{servers: []*h.Redis{master}}
	for range 2 {
		r.servers = append(r.servers, h.StartRedis(t, "--repl-diskless-sync-delay", "0", "--replicaof", "127.0.0.1", portOf(master)))
	}
	control := connect(t, master.Port)
	h.Eventually(t, "both replicas follow", func() bool { return strings.Count(control.Info(t.Context(), "replication").Val(), "state=online") == 2 })
	for range 3 {
		port, dir := h.FreePort(t), t.TempDir()
		config := fmt.Sprintf("bind 127.0.0.1\nport %d\ndir %q\nsentinel monitor main 127.0.0.1 %d 2\n"+
			"sentinel down-after-milliseconds main 2000\nsentinel failover-timeout main 5000\n%s", port, dir, master.Port, aclUser(t, "watcher"))
		h.Spawn(t, exec.Command("redis-server", writeFile(t, filepath.Join(dir, "sentinel.conf"), []byte(config)), "--sentinel"))
		r.sentinels = append(r.sentinels, port)
	}
	for _, port := range r.sentinels {
		sentinel := goredis.NewSentinelClient(&goredis.Options{Addr: h.Loopback(port), Protocol: 2})
		h.Eventually(t, "a Sentinel knows all the others", func() bool {
			known := sentinel.Master(t.Context(), "main").Val()
			return known["num-slaves"] == "2" && known["num-other-sentinels"] == "2"
		})
		h.Must(t, sentinel.Close())
	}
	return r
}

func sentinelURL(ports []int) string {
	var hosts []string
	for _, port := range ports {
		hosts = append(hosts, h.Loopback(port))
	}
	return "redis+sentinel://" + strings.Join(hosts, ",") + "/main"
}

// urlOver returns a URL by which all traffic takes one link. The Sentinels'
// replies are made to name the relays, whose ports have as many digits.
func (r *replicated) urlOver(t *testing.T, l *link) string {
	var renames []string
	for _, server := range r.servers {
		renames = append(renames, portOf(server), strconv.Itoa(l.To(t, server.Port)))
	}
	var relays []int
	for _, port := range r.sentinels {
		relays = append(relays, h.FreePort(t))
		renames = append(renames, strconv.Itoa(port), strconv.Itoa(relays[len(relays)-1]))
	}
	for i, port := range r.sentinels {
		l.Relay(t, relays[i], port, strings.NewReplacer(renames...))
	}
	return sentinelURL(relays)
}
