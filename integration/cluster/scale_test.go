package cluster_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	h "github.com/postern-auth/postern/integration/harness"
)

const (
	scaleRounds  = 300
	scaleStarts  = 9
	allowedRatio = 1.5
)

// scaledSite is a running server with seeded accounts, and the times taken on it.
type scaledSite struct {
	*h.Server
	accounts int
	times    map[string][]time.Duration
}

// BenchmarkScale compares a large site with a small one. It takes turns between
// them, so that whatever else the machine does slows both alike, and reports
// medians. Run it with -benchtime 1x. $POSTERN_SCALE_DIR keeps the seeded stores.
func BenchmarkScale(b *testing.B) {
	for _, kind := range []string{"file", "redis"} {
		b.Run(kind, func(b *testing.B) {
			root := cmp.Or(os.Getenv("POSTERN_SCALE_DIR"), b.TempDir())
			small, large := startScaled(b, root, kind, 1000, 1), startScaled(b, root, kind, 100_000, 10)
			random := rand.New(rand.NewPCG(uint64(time.Now().UnixNano()), 0))
			for range scaleStarts {
				small.restart()
				large.restart()
			}
			for range scaleRounds {
				small.visit(random)
				large.visit(random)
			}
			b.ReportMetric(0, "ns/op")
			for _, what := range []string{"sign-in", "refresh", "first-gate-check", "user-list", "start-up"} {
				few, many := small.median(what), large.median(what)
				ratio := float64(many) / float64(few)
				b.ReportMetric(ratio, what+"-ratio")
				b.Logf("%-16s %10v small %10v large, ratio %.2f", what, few.Round(time.Microsecond), many.Round(time.Microsecond), ratio)
				if ratio > allowedRatio {
					b.Errorf("%s takes more than %v times as long on the large site", what, allowedRatio)
				}
			}
		})
	}
}

func startScaled(b *testing.B, root, kind string, accounts, sessionsEach int) *scaledSite {
	dir := filepath.Join(root, fmt.Sprint(kind, "-", accounts))
	h.Must(b, os.MkdirAll(dir, 0o700))
	store, save := "store file "+dir, func() {}
	size := func() int64 {
		info, err := os.Stat(filepath.Join(dir, "postern.db"))
		h.Must(b, err)
		return info.Size()
	}
	if kind == "redis" {
		redis := h.StartRedis(b, "--dir", dir, "--appendonly", "no")
		control := connect(b, redis.Port)
		store, save = h.RedisStore(redis.URL()), func() { h.Must(b, control.Save(b.Context()).Err()) }
		size = func() int64 {
			used, _ := strconv.ParseInt(control.InfoMap(b.Context(), "memory").Item("Memory", "used_memory"), 10, 64)
			return used
		}
	}
	s := &scaledSite{Server: h.Start(b, site(store)), accounts: accounts, times: map[string][]time.Duration{}}
	if s.Admin(http.MethodGet, "/users/"+seededName(0), nil).Status == http.StatusNotFound {
		began := time.Now()
		seed(b, s.Server, accounts, sessionsEach)
		save()
		b.Logf("seeded %d accounts in %v", accounts, time.Since(began).Round(time.Second))
	}
	b.Logf("%d accounts and %d sessions take %d MB", accounts, accounts*sessionsEach, size()/1e6)
	return s
}

func (s *scaledSite) measure(what string, work func()) {
	began := time.Now()
	work()
	s.times[what] = append(s.times[what], time.Since(began))
}

func (s *scaledSite) median(what string) time.Duration {
	return slices.Sorted(slices.Values(s.times[what]))[len(s.times[what])/2]
}

// restart measures from the start of the process to its first answer from the store.
func (s *scaledSite) restart() {
	s.Stop()
	config := s.WriteCaddyfile()
	s.measure("start-up", func() {
		s.Process = h.Spawn(s.T, s.Command("run", "--config", config))
		for deadline := time.Now().Add(time.Minute); !strings.Contains(s.Output(), "serving initial configuration") && time.Now().Before(deadline); {
			time.Sleep(time.Millisecond)
		}
		s.Admin(http.MethodGet, "/users/"+seededName(0), nil).Expect(http.StatusOK)
	})
}

func (s *scaledSite) visit(random *rand.Rand) {
	name, browser := seededName(random.IntN(s.accounts)), h.NewClient(s.T)
	page := browser.Open(s.Link(name))
	s.measure("sign-in", func() { browser.PressOnce(page, "Sign in").Expect(http.StatusSeeOther) })
	tokens := s.Tokens(browser, client)
	s.measure("refresh", func() { s.Refresh(client, tokens.RefreshToken).Expect(http.StatusOK) })
	s.measure("first-gate-check", func() { s.CallApp(tokens.AccessToken).Expect(http.StatusOK) })
	after := seededName(random.IntN(s.accounts - 100))
	s.measure("user-list", func() { s.Admin(http.MethodGet, "/users?limit=100&after="+after, nil).Expect(http.StatusOK) })
}
