package webhooks

import (
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/postern-auth/postern/integration/harness"
)

// One receiver goes down after it has passed its check. The other has never been up.
func TestNoAcknowledgedAccountsEventIsLostToKill9(t *testing.T) {
	harness.OnBothStores(t, func(t *testing.T, store string) {
		const burst, killAt = 1000, 900
		checked, unchecked := startReceiver(t), newReceiver(t)
		s := harness.Start(t, harness.Config{Store: store, Postern: checked.block() + unchecked.block()})
		awaitVerified(s, checked)
		checked.stop()

		var next, count atomic.Int64
		var acknowledged sync.Map
		var senders sync.WaitGroup
		for range 16 {
			senders.Go(func() {
				client := harness.NewClient(t)
				for n := next.Add(1); n <= burst; n = next.Add(1) {
					name := fmt.Sprint("user", n)
					response, err := client.Try(http.MethodPost, "http://"+harness.Loopback(s.AdminPort)+"/postern/users", []byte(`{"username":"`+name+`"}`))
					if err != nil || response.Status != http.StatusCreated {
						continue
					}
					acknowledged.Store(name, true)
					if count.Add(1) == killAt {
						s.Kill()
					}
				}
			})
		}
		senders.Wait()
		if !s.Exited() {
			t.Fatalf("only %d accounts were acknowledged", count.Load())
		}

		s.Start()
		checked.start()
		unchecked.start()
		for _, r := range []*receiver{checked, unchecked} {
			harness.Eventually(t, "every acknowledged account's event has arrived", func() bool {
				arrived := 0
				for _, p := range r.accepted("user.created") {
					if _, ok := acknowledged.Load(p.Name); ok {
						arrived++
					}
				}
				return arrived >= int(count.Load())
			})
			ids := map[string]string{}
			for _, p := range r.all() {
				if earlier, again := ids[p.Name]; again && earlier != p.Delivery {
					t.Fatalf("%s came under two delivery ids", p.Name)
				}
				ids[p.Name] = p.Delivery
				if _, ok := acknowledged.Load(p.Name); !ok {
					s.Admin(http.MethodGet, "/users/"+p.Name, nil).Expect(http.StatusOK)
				}
			}
		}
		t.Logf("%d of %d were acknowledged", count.Load(), burst)
	})
}

func TestOfFiftySimultaneousSolvesOnTwoNodesOneIsFirstBlood(t *testing.T) {
	t.Parallel()
	const players = 50
	r := startReceiver(t)
	first := harness.Start(t, harness.Config{Store: harness.RedisStore(harness.StartRedis(t).URL()), Postern: r.block()})
	nodes := []*harness.Server{first, first.Node()}
	first.AddUser(harness.User{Username: "scoreboard", Roles: []string{"postern:admin"}})
	token := harness.Bearer(first.PersonalToken("scoreboard", "solves"))
	for i := range players {
		addUsers(first, fmt.Sprint("player", i))
	}

	responses, gun := make([]*harness.Response, players), make(chan struct{})
	var racers sync.WaitGroup
	for i := range players {
		racers.Go(func() {
			<-gun
			var err error
			body := fmt.Appendf(nil, `{"username":"player%d","challenge_id":1}`, i)
			if responses[i], err = harness.NewClient(t).Try(http.MethodPost, nodes[i%2].Auth("/api/admin/solves"), body, token...); err != nil {
				t.Error(err)
			}
		})
	}
	close(gun)
	racers.Wait()
	if t.Failed() {
		return
	}
	var winners []solve
	for _, response := range responses {
		if reply := harness.Decode[solve](response.Expect(http.StatusCreated)); reply.FirstBlood {
			winners = append(winners, reply)
		}
	}
	if len(winners) != 1 || winners[0].ID != 1 {
		t.Fatalf("first blood went to %+v", winners)
	}
	harness.Eventually(t, "every solve has arrived", func() bool { return len(r.accepted("solve.created")) == players })
	r.await("first_blood.created", `"name":"`+winners[0].Username+`"`)
	awaitDrained(first, awaitVerified(first, r))
	harness.Equal(t, "first bloods", len(r.accepted("first_blood.created")), 1)
}
