package cluster_test

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"

	goredis "github.com/redis/go-redis/v9"

	h "github.com/postern-auth/postern/integration/harness"
)

func TestARedisClusterSpreadsSessionsAndFailsOver(t *testing.T) {
	t.Parallel()
	const slots, masters = 16384, 3
	ctx := t.Context()
	// The last server is a replica of the first.
	var servers []*h.Redis
	var controls []*goredis.Client
	var buses []string
	for i := range masters + 1 {
		bus := strconv.Itoa(h.FreePort(t))
		server := h.StartRedis(t, "--cluster-enabled", "yes", "--cluster-port", bus, "--cluster-node-timeout", "3000", "--repl-diskless-sync-delay", "0")
		control := connect(t, server.Port)
		if i < masters {
			h.Must(t, control.ClusterAddSlotsRange(ctx, i*slots/masters, (i+1)*slots/masters-1).Err())
		}
		for j, other := range servers {
			h.Must(t, control.Do(ctx, "cluster", "meet", "127.0.0.1", other.Port, buses[j]).Err())
		}
		servers, controls, buses = append(servers, server), append(controls, control), append(buses, bus)
	}
	first := controls[0].Do(ctx, "cluster", "myid").Val().(string)
	h.Eventually(t, "the replica knows its master", func() bool { return controls[masters].ClusterReplicate(ctx, first).Err() == nil })
	for _, control := range controls {
		h.Eventually(t, "the cluster has formed", func() bool {
			return strings.Contains(control.ClusterInfo(ctx).Val(), "cluster_state:ok") && strings.Contains(control.ClusterNodes(ctx).Val(), "slave "+first)
		})
	}

	store := h.RedisStore("redis+cluster://" + h.Loopback(servers[0].Port) + "," + h.Loopback(servers[1].Port))
	nodes := startNodes(t, store, store)
	s := nodes[0]
	var browsers []*h.Client
	for i := range 40 {
		s.AddUser(h.User{Username: fmt.Sprint("user", i)})
		browsers = append(browsers, s.SignIn(fmt.Sprint("user", i)))
	}
	for _, control := range controls[:masters] {
		sessions := 0
		for _, key := range control.Keys(ctx, "postern:*:names").Val() {
			sessions += int(control.ZLexCount(ctx, key, "[session/", "(session0").Val())
		}
		h.Equal(t, "a master holds sessions", sessions > 0, true)
	}
	s.CLI("backup", "site.gz")
	s.CLI("restore", "--replace", "site.gz")
	token := s.PersonalToken("user0")
	passes(t, nodes[1], token)
	written := controls[0].InfoMap(ctx, "replication").Item("Replication", "master_repl_offset")
	h.Eventually(t, "the replica has it all", func() bool {
		info := controls[masters].InfoMap(ctx, "replication")
		goal, _ := strconv.Atoi(written)
		reached, _ := strconv.Atoi(info.Item("Replication", "slave_repl_offset"))
		return info.Item("Replication", "master_link_status") == "up" && reached >= goal
	})

	servers[0].Kill()
	for _, browser := range browsers {
		h.Eventually(t, "a session works again", func() bool {
			response := browser.Get(s.Auth("/api/auth/me"))
			return response.Status != http.StatusServiceUnavailable && response.Expect(http.StatusOK, `"user`) != nil
		})
	}
	h.Eventually(t, "a ban goes through", func() bool {
		return s.Admin(http.MethodPatch, "/users/user0", `{"banned":true}`).Status == http.StatusOK
	})
	h.Eventually(t, "the other node hears of it", func() bool { return nodes[1].CallApp(token).Status == http.StatusUnauthorized })
}
