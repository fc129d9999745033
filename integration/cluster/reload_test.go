package cluster_test

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	h "github.com/postern-auth/postern/integration/harness"
)

// goroutines counts those that run Postern's code or that of its libraries.
func goroutines(s *h.Server) (count int) {
	dump := h.NewClient(s.T).Get("http://" + h.Loopback(s.AdminPort) + "/debug/pprof/goroutine?debug=2").Expect(http.StatusOK)
	for stack := range strings.SplitSeq(dump.Body, "\n\n") {
		for _, owner := range []string{"postern-auth/postern/", "go-redis", "bbolt", "otter"} {
			// The main goroutine is in the list too, which makes no difference.
			if strings.Contains(stack, owner) {
				count++
				break
			}
		}
	}
	return count
}

func TestTwentyReloadsUnderLoad(t *testing.T) {
	h.OnBothStores(t, func(t *testing.T, store string) {
		s := h.Start(t, site(store))
		// Every other reload reaches the same data by another name.
		spellings := [2]string{store, strings.Replace(store, "\n", "/0\n", 1)}
		if store == h.FileStore {
			h.Must(t, os.Symlink(storeDir(s), filepath.Join(s.Dir, "link")))
			spellings[1] = "store file %DIR%/link"
		}
		v := newVisitor(s)
		time.Sleep(propagation) // passing goroutines would raise the count, and hide a leak
		before := goroutines(s)

		var answered, failed, resent atomic.Int64
		// As Caddy swaps listeners, the system resets the connections that the old one
		// has not yet taken up. No handler has seen those, or the refresh would fail.
		send := func(method, target, body string, header ...string) (*h.Response, error) {
			for tries := 1; ; tries++ {
				response, err := v.Try(method, target, []byte(body), header...)
				if err == nil || tries == 3 {
					return response, err
				}
				resent.Add(1)
			}
		}
		refreshToken := v.tokens.RefreshToken
		stop := repeat(t, 4, 2*time.Millisecond, func(worker, _ int) {
			var response *h.Response
			var err error
			switch worker {
			case 0:
				response, err = send(http.MethodGet, s.Gated("/"), "")
			case 1:
				response, err = send(http.MethodGet, s.Gated("/"), "", h.Bearer(v.personal)...)
			case 2:
				response, err = send(http.MethodGet, s.Auth("/api/auth/me"), "")
			default:
				response, err = send(http.MethodPost, s.Auth("/oauth/token"), "grant_type=refresh_token&client_id="+client+"&refresh_token="+refreshToken,
					"Content-Type", "application/x-www-form-urlencoded")
				if err == nil && response.Status == http.StatusOK {
					refreshToken = h.Decode[h.Tokens](response).RefreshToken
				}
			}
			if answered.Add(1); (err != nil || response.Status != http.StatusOK) && failed.Add(1) < 5 {
				t.Errorf("worker %d: %.300v, %v", worker, response, err)
			}
		})
		for i := range 20 {
			s.Config.Store, s.Config.Sites = spellings[(i+1)%2], fmt.Sprintf("http://other.localhost:%%PORT%% {\nrespond r%d\n}", i)
			goal := answered.Load() + 20
			s.MustReload()
			h.Eventually(t, "the load goes on", func() bool { return answered.Load() >= goal })
		}
		stop()
		h.Eventually(t, "no more goroutines run than before", func() bool { return goroutines(s) <= before })
		t.Logf("%d requests, %d failed, %d sent again; %d goroutines before, %d after", answered.Load(), failed.Load(), resent.Load(), before, goroutines(s))
	})
}

func TestARequestOutlivesTheReloadThatSwapsItsStore(t *testing.T) {
	t.Parallel()
	redis := h.StartRedis(t)
	s := h.New(t, site(h.RedisStore(redis.URL())))
	s.Config.Global = "grace_period 30s"
	s.Start()
	v := newVisitor(s)
	conn, err := net.Dial("tcp", h.Loopback(s.Port))
	h.Must(t, err)
	defer conn.Close()
	receive := func(want string) {
		t.Helper()
		h.Must(t, conn.SetReadDeadline(time.Now().Add(time.Minute)))
		reply := make([]byte, 4096)
		n, err := conn.Read(reply)
		h.Must(t, err)
		contains(t, string(reply[:n]), want)
	}
	body := "client_id=" + client + "&token=" + v.tokens.RefreshToken
	_, err = fmt.Fprintf(conn, "POST /oauth/revoke HTTP/1.1\r\nHost: auth.localhost\r\nExpect: 100-continue\r\n"+
		"Content-Type: application/x-www-form-urlencoded\r\nContent-Length: %d\r\n\r\n", len(body))
	h.Must(t, err)
	receive("100 Continue")

	s.Config.Store = h.RedisStore(redis.URL() + "/0")
	s.MustReload()
	s.CallApp(v.tokens.AccessToken).Echo()
	_, err = conn.Write([]byte(body))
	h.Must(t, err)
	receive("200 OK")
	s.CallApp(v.tokens.AccessToken).Expect(http.StatusUnauthorized)
}
