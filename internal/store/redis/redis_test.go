package redis_test

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/store/redis"
	"github.com/postern-auth/postern/internal/store/storetest"
)

func TestMain(m *testing.M) {
	redis.LogTo(slog.New(slog.DiscardHandler))
	os.Exit(m.Run())
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func fails(t *testing.T, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("%s: got the error %v, want %v", what, got, want)
	}
}

func opener(t *testing.T, url string, changes ...func(*redis.Config)) storetest.Opener {
	config, err := redis.ParseURL(url)
	must(t, err)
	for _, change := range changes {
		change(config)
	}
	return func() (store.Backend, error) { return redis.Open(config), nil }
}

func backend(t *testing.T, url string, changes ...func(*redis.Config)) *redis.Backend {
	opened, _ := opener(t, url, changes...)()
	t.Cleanup(func() { must(t, opened.Close()) })
	return opened.(*redis.Backend)
}

// conform keeps the suite's cases apart by their prefixes alone.
func conform(t *testing.T, url string) {
	storetest.Run(t, func(t *testing.T) storetest.Opener {
		return opener(t, url, func(c *redis.Config) { c.Prefix = "postern:" + rand.Text() })
	})
}

func waitFor(replicas int) func(*redis.Config) { return func(c *redis.Config) { c.Wait = replicas } }

// restrict makes the ACL user that the manual shows, and returns its part of a URL.
func restrict(t *testing.T, urls ...string) string {
	manual, err := os.ReadFile("../../../docs/stores.md")
	must(t, err)
	_, rules, found := strings.Cut(string(manual), "\nuser postern ")
	if !found {
		t.Fatal("docs/stores.md shows no ACL user")
	}
	rules, _, _ = strings.Cut(rules, "\n")
	for _, url := range urls {
		client := storetest.Connect(t, url)
		must(t, client.ACLSetUser(t.Context(), "postern", append(strings.Fields(rules), ">p@ss")...).Err())
		t.Cleanup(func() {
			denials, _ := client.ACLLog(context.Background(), 10).Result()
			for _, denial := range denials {
				t.Errorf("the ACL user was denied %s", denial.Object)
			}
		})
	}
	return "://postern:p%40ss@"
}

func TestConformance(t *testing.T) {
	url := storetest.StartRedis(t)
	conform(t, strings.Replace(url, "://", restrict(t, url), 1)+"/3")
}

func TestConformanceOnACluster(t *testing.T) {
	url, masters := storetest.StartRedisCluster(t)
	var urls []string
	for _, master := range masters {
		urls = append(urls, master.Options().Addr)
	}
	url = strings.Replace(url, "://", restrict(t, urls...), 1)

	b := backend(t, url, waitFor(1))
	health, err := b.Inspect(t.Context())
	must(t, err)
	if health.Kind != "redis cluster" || len(health.Warnings) != 2*len(masters) {
		t.Errorf("want two warnings a master, got %+v", health)
	}
	for _, master := range masters {
		if held := master.DBSize(t.Context()).Val(); held < int64(store.Partitions)/5 {
			t.Errorf("%s holds only %d partitions", master, held)
		}
	}
	if err := b.Commit(t.Context(), setting("a")); err == nil || !strings.Contains(err.Error(), "0 of 1 replicas") {
		t.Errorf("waiting for a replica that is not there: got %v", err)
	}
	conform(t, url)
}

func TestInspect(t *testing.T) {
	t.Parallel()
	url := storetest.StartRedis(t, "--maxmemory-policy", "allkeys-lru")
	health, err := backend(t, url, waitFor(1)).Inspect(t.Context())
	must(t, err)
	var fixes string
	for _, warning := range health.Warnings {
		fixes += warning.Fix
	}
	for _, want := range []string{"appendonly yes", "noeviction", "add replicas"} {
		if !strings.Contains(fixes, want) {
			t.Errorf("no fix says %q in %+v", want, health)
		}
	}
	health, err = backend(t, storetest.StartRedis(t, "--appendonly", "yes", "--maxmemory-policy", "volatile-lru")).Inspect(t.Context())
	if err != nil || health.Kind != "redis" || len(health.Warnings) > 0 || time.Since(health.Clock).Abs() > time.Minute {
		t.Errorf("a sound Redis: got %+v, %v", health, err)
	}
}
