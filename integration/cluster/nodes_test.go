package cluster_test

import (
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	h "github.com/postern-auth/postern/integration/harness"
)

// sameSite gives every node the first one's sites too, as real nodes share host names.
func sameSite(nodes []*h.Server) {
	for _, node := range nodes[1:] {
		node.Config.Gate += "\norigins " + nodes[0].Gated("")
		node.MustReload()
	}
}

func TestNodesActAsOneSite(t *testing.T) {
	t.Parallel()
	store := redisWith(h.StartRedis(t).URL(), "outage_grace 0")
	nodes := startNodes(t, store, store, store)
	front := nodes[0]
	for _, node := range nodes {
		h.Equal(t, "the keys of nodes that started together", keySet(node), keySet(front))
	}
	sameSite(nodes)

	// Each request lands on another node than the last.
	var turn atomic.Int64
	signIn := func(username string) (*h.Client, h.Tokens) {
		c := h.NewClient(t)
		c.HTTP.Transport = balancer(func() *h.Server { return nodes[turn.Add(1)%3] })
		c.Press(c.Open(nodes[1].Link(username)), "Sign in").Expect(http.StatusOK)
		h.Equal(t, "the user at the gate", c.Open(front.Gated("/")).Echo().Header.Get("Remote-User"), username)
		tokens := h.TokensOf(nodes[1].Exchange(client, front.Code(c, client)))
		return c, h.TokensOf(nodes[2].Refresh(client, tokens.RefreshToken))
	}
	for username, revoke := range map[string]func(*h.Client, *h.Server){
		"signs-out": func(c *h.Client, at *h.Server) {
			c.HTTP.Jar = readOnly{c.HTTP.Jar}
			if got := via(c, at).SendJSON(http.MethodPost, front.Auth("/api/auth/logout"), nil).Status; got/100 != 2 {
				t.Fatalf("signing out: got %d", got)
			}
		},
		"is-banned":  func(_ *h.Client, at *h.Server) { at.CLI("user", "ban", "is-banned") },
		"is-deleted": func(_ *h.Client, at *h.Server) { at.CLI("user", "rm", "is-deleted") },
	} {
		front.AddUser(h.User{Username: username})
		c, tokens := signIn(username)
		expect := func(node *h.Server, want int) {
			t.Helper()
			via(c, node).Get(front.Gated("/")).Expect(want)
			node.CallApp(tokens.AccessToken).Expect(want)
		}
		for _, node := range nodes {
			expect(node, http.StatusOK)
		}
		revoke(c, nodes[1])
		revoked := time.Now()
		expect(nodes[1], http.StatusUnauthorized)
		time.Sleep(time.Until(revoked.Add(propagation)))
		expect(nodes[0], http.StatusUnauthorized)
		expect(nodes[2], http.StatusUnauthorized)
	}
}

func TestAChangeToAGroupReachesEveryNode(t *testing.T) {
	t.Parallel()
	cable, redis := new(link), h.StartRedis(t)
	nodes := startNodes(t, h.RedisStore(redis.URL()), redisWith(redis.URL(), "outage_grace 0"), h.RedisStore("redis://"+h.Loopback(cable.To(t, redis.Port))))
	writer, withoutGrace, withGrace := nodes[0], nodes[1], nodes[2]
	writer.Admin(http.MethodPost, "/groups", `{"name":"ops"}`).Expect(http.StatusCreated)
	writer.AddUser(h.User{Username: "ada", Groups: []string{"ops"}})
	token := writer.PersonalToken("ada")
	// Only a node without grace keeps to the second when a busy machine delays its polls.
	setRole := func(role string) {
		t.Helper()
		writer.Admin(http.MethodPatch, "/groups/ops", `{"roles":["`+role+`"]}`).Expect(http.StatusOK)
		time.Sleep(propagation)
		h.Equal(t, "the role at the node without grace", withoutGrace.CallApp(token).Echo().Header.Get("Remote-Roles"), role)
	}
	awaitRole := func(role string) {
		t.Helper()
		h.Eventually(t, "the node with grace sends the role "+role, func() bool {
			response := withGrace.CallApp(token)
			return response.Status == http.StatusOK && response.Echo().Header.Get("Remote-Roles") == role
		})
	}
	for _, role := range []string{"r0", "r1"} {
		setRole(role)
		awaitRole(role)
	}

	// Also a node that was cut off, and is back within its grace.
	heal := cable.Cut(t)
	setRole("r2")
	time.Sleep(propagation)
	heal()
	awaitRole("r2")
}

func TestSitesWithOtherPrefixesShareNothing(t *testing.T) {
	t.Parallel()
	redis := h.StartRedis(t)
	nodes := startNodes(t, redisWith(redis.URL(), "prefix one"), redisWith(redis.URL(), "prefix two"))
	for _, node := range nodes {
		node.AddUser(h.User{Username: "ada"})
	}
	nodes[1].CallApp(nodes[0].PersonalToken("ada")).Expect(http.StatusUnauthorized)
	h.Equal(t, "keys under the default prefix", len(connect(t, redis.Port).Keys(t.Context(), "postern:*").Val()), 0)
}
