package cluster_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"sync"
	"testing"
	"time"

	h "github.com/postern-auth/postern/integration/harness"
)

const (
	turmoilGrace = 3 * time.Second
	users        = 50
)

// credential is a personal token whose making was acknowledged.
type credential struct {
	ID, Token string
	// doomed is set before it is revoked, and revokedAt once that is acknowledged.
	doomed    bool
	revokedAt time.Time
}

// ledger is what the load has been told, and what it has seen since.
type ledger struct {
	sync.Mutex
	credentials []*credential
	counts      map[string]int
	// longestStale is, by node, the longest time after its revocation that a token passed.
	longestStale [3]time.Duration
}

func (l *ledger) count(what string) {
	l.Lock()
	defer l.Unlock()
	l.counts[what]++
}

// await waits until something has been counted some more times.
func (l *ledger) await(t *testing.T, what string, more int) {
	t.Helper()
	seen := func() int {
		l.Lock()
		defer l.Unlock()
		return l.counts[what]
	}
	goal := seen() + more
	h.Eventually(t, "more of: "+what, func() bool { return seen() >= goal })
}

// write makes a token on one node, and revokes an earlier one on the next.
func (l *ledger) write(c *h.Client, nodes []*h.Server, round int) {
	made := new(credential)
	response, err := c.Try(http.MethodPost, adminURL(nodes[round%3], fmt.Sprintf("/users/user%d/tokens", round%users)), nil)
	if err != nil || response.Status != http.StatusCreated || json.Unmarshal([]byte(response.Body), made) != nil {
		l.count("writes refused")
		return
	}
	l.count("writes acknowledged")
	made.ID = fmt.Sprintf("/users/user%d/tokens/%s", round%users, made.ID)
	l.Lock()
	l.credentials = append(l.credentials, made)
	victim := l.credentials[max(0, len(l.credentials)-6)]
	spared := len(l.credentials)%4 == 0 || victim.doomed
	victim.doomed = victim.doomed || !spared
	l.Unlock()
	if !spared && status(c, http.MethodDelete, adminURL(nodes[(round+1)%3], victim.ID), "") == http.StatusNoContent {
		l.Lock()
		victim.revokedAt = time.Now()
		l.counts["revocations acknowledged"]++
		l.Unlock()
	}
}

// check sends one of the latest tokens, or every other time one that this node
// has passed before, which its cache may hold.
func (l *ledger) check(c *h.Client, nodes []*h.Server, node, round int, passed *[]*credential) {
	l.Lock()
	if len(l.credentials) == 0 {
		l.Unlock()
		return
	}
	chosen := l.credentials[max(0, len(l.credentials)-1-round/2%10)]
	if round%2 == 0 && len(*passed) > 0 {
		chosen = (*passed)[max(0, len(*passed)-1-round/2%20)]
	}
	l.Unlock()
	sent := time.Now()
	answer := status(c, http.MethodGet, nodes[node].Gated("/"), "", h.Bearer(chosen.Token)...)

	l.Lock()
	defer l.Unlock()
	l.counts[fmt.Sprintf("node %d answered %d", node, answer)]++
	switch {
	case answer == http.StatusOK && !chosen.revokedAt.IsZero():
		l.longestStale[node] = max(l.longestStale[node], sent.Sub(chosen.revokedAt))
	case answer == http.StatusOK && round%2 == 1:
		*passed = append(*passed, chosen)
	case answer == http.StatusUnauthorized && !chosen.doomed:
		l.counts["good tokens refused"]++
	case answer != http.StatusOK && answer != http.StatusUnauthorized && answer != http.StatusServiceUnavailable && answer != 0:
		l.counts["other answers"]++
	}
}

// cachedEverywhere returns a new token that every node has passed.
func cachedEverywhere(nodes []*h.Server) credential {
	made := h.Decode[credential](nodes[0].Admin(http.MethodPost, "/users/user0/tokens", nil).Expect(http.StatusCreated))
	made.ID = "/users/user0/tokens/" + made.ID
	for _, node := range nodes {
		node.CallApp(made.Token).Echo()
	}
	return made
}

// Nodes 0 and 1 have no grace, so their window is a second throughout. Node 2
// has some, and is the one that is cut off. With `wait`, and both replicas
// there for the failover to choose from, nothing acknowledged may be lost.
func TestThreeNodesThroughAKillACutAndAFailover(t *testing.T) {
	t.Parallel()
	redis, cable, c := startReplicated(t), new(link), h.NewClient(t)
	direct := redisWith(sentinelURL(redis.sentinels), sentinelOptions, "wait 1", "outage_grace 0")
	nodes := startNodes(t, direct, direct, redisWith(redis.urlOver(t, cable), sentinelOptions, "wait 1", "outage_grace "+turmoilGrace.String()))
	for i := range users {
		nodes[i%3].AddUser(h.User{Username: fmt.Sprint("user", i)})
	}
	browser := nodes[0].SignIn("user0")
	browser.Open(nodes[0].Gated("/")).Echo()

	l := &ledger{counts: map[string]int{}}
	var passed [3][]*credential
	stopChecks := repeat(t, 3, 2*time.Millisecond, func(node, round int) { l.check(c, nodes, node, round, &passed[node]) })
	stopWrites := repeat(t, 2, 20*time.Millisecond, func(worker, round int) { l.write(c, nodes, 7*worker+round) })
	allServe := func() {
		t.Helper()
		l.await(t, "revocations acknowledged", 15)
		for node := range nodes {
			l.await(t, fmt.Sprintf("node %d answered 200", node), 20)
			l.await(t, fmt.Sprintf("node %d answered 401", node), 5)
		}
	}
	allServe()

	nodes[1].Kill()
	l.await(t, "revocations acknowledged", 5)
	nodes[1].Start()
	allServe()

	target := cachedEverywhere(nodes)
	heal := cable.Cut(t)
	nodes[0].Admin(http.MethodDelete, target.ID, nil).Expect(http.StatusNoContent)
	revokedAt := time.Now()
	for sent := revokedAt; nodes[2].CallApp(target.Token).Status == http.StatusOK && sent.Sub(revokedAt) < 2*turmoilGrace; sent = time.Now() {
		l.Lock()
		l.longestStale[2] = max(l.longestStale[2], sent.Sub(revokedAt))
		l.Unlock()
		time.Sleep(20 * time.Millisecond)
	}
	l.await(t, "node 2 answered 503", 20)
	heal()
	h.Eventually(t, "the node that was cut off has a verdict", func() bool { return nodes[2].CallApp(target.Token).Status != http.StatusServiceUnavailable })
	nodes[2].CallApp(target.Token).Expect(http.StatusUnauthorized)
	allServe()

	redis.servers[0].Kill()
	killed := time.Now()
	l.await(t, "writes refused", 1)
	l.await(t, "writes acknowledged", 5)
	t.Logf("writes went on %v after the master was killed", time.Since(killed).Round(100*time.Millisecond))
	allServe()

	redis.servers[0].Start() // it believes itself the master, with old data
	allServe()
	stopWrites()
	time.Sleep(propagation)
	stopChecks()

	var lost, undone int
	for i, made := range l.credentials {
		var answer int
		h.Eventually(t, "a verdict", func() bool {
			answer = nodes[i%3].CallApp(made.Token).Status
			return answer != http.StatusServiceUnavailable
		})
		if !made.doomed && answer != http.StatusOK {
			lost++
		}
		if !made.revokedAt.IsZero() && answer == http.StatusOK {
			undone++
		}
	}
	t.Logf("%v; tokens lost: %d; revocations undone: %d; latest pass after a revocation, by node: %v", l.counts, lost, undone, l.longestStale)
	h.Equal(t, "tokens lost", lost, 0)
	h.Equal(t, "revocations undone", undone, 0)
	h.Equal(t, "good tokens refused", l.counts["good tokens refused"], 0)
	h.Equal(t, "other answers", l.counts["other answers"], 0)
	for node, window := range []time.Duration{propagation, propagation, turmoilGrace} {
		if l.longestStale[node] > window {
			t.Errorf("node %d passed a token %v after its revocation", node, l.longestStale[node])
		}
		via(browser, nodes[node]).Get(nodes[0].Auth("/api/auth/me")).Expect(http.StatusOK, "user0")
	}
	browser.Get(nodes[0].Gated("/")).Echo()
}
