package flowstore

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/store/storetest"
)

func TestAFlowIsUsedOnceAndThenForgotten(t *testing.T) {
	s, clock := storetest.New(t)
	state := secret.New()
	address := "/private/address"
	storetest.Must(t, Save(t.Context(), s, SignIns, state, "192.0.2.1", &address))
	describe := func(state string) string {
		flow, used, err := Load[string](t.Context(), s, SignIns, state)
		storetest.Must(t, err)
		first, err := Use(t.Context(), s, SignIns, state)
		storetest.Must(t, err)
		if flow == nil {
			return fmt.Sprintf("none, first %t", first)
		}
		return fmt.Sprintf("%s, used %t, first %t", *flow, used, first)
	}
	for _, c := range []struct {
		after       time.Duration
		state, want string
	}{
		{0, secret.New(), "none, first false"},
		{0, state, "/private/address, used false, first true"},
		{SignIns.Retention - time.Hour, state, "/private/address, used true, first false"},
		{time.Hour, state, "none, first false"},
	} {
		clock.Advance(c.after)
		if got := describe(c.state); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}

	huge := strings.Repeat("x", maxFlowSize)
	if err := Save(t.Context(), s, SignIns, secret.New(), "192.0.2.1", &huge); !errors.Is(err, ErrTooLarge) {
		t.Errorf("a huge flow: %v", err)
	}
}

func TestAFullBucketDropsTheOldest(t *testing.T) {
	for _, c := range []struct {
		name      string
		source    func(i int) string
		keepsLone bool
	}{
		{"one address drops its own", func(int) string { return "flood" }, true},
		{"many addresses drop anyone's", func(i int) string { return fmt.Sprint(i) }, false},
	} {
		t.Run(c.name, func(t *testing.T) {
			b := new(bucket)
			b.add(entry{StateHash: secret.Hash("lone"), Source: "lone", Sealed: make([]byte, 1000)})
			for i := range 100 {
				state := fmt.Sprint(i)
				b.add(entry{StateHash: secret.Hash(state), Source: c.source(i), Sealed: make([]byte, 150*i)})
				if size := b.size(func(entry) bool { return true }); size > bucketSize || b.find(state) == nil {
					t.Fatalf("after %d: %d bytes, and the newest is %v", i, size, b.find(state))
				}
			}
			if kept := b.find("lone") != nil; kept != c.keepsLone {
				t.Errorf("the first is kept: %t", kept)
			}
		})
	}
}

func TestAFloodFromManySourcesSparesASmallFlowInAFairTable(t *testing.T) {
	b := new(bucket)
	b.addFairly(entry{StateHash: secret.Hash("first"), Source: "person", Sealed: make([]byte, 600)})
	for i := range 1000 {
		state := secret.New()
		b.addFairly(entry{StateHash: secret.Hash(state), Source: strconv.Itoa(i % 20), Sealed: make([]byte, 300+i%7*1500)})
		if size := b.size(fromAnyone); size > bucketSize || b.find(state) == nil || b.find("first") == nil {
			t.Fatalf("after %d flows the bucket has %d bytes, and the first flow is %v", i, size, b.find("first"))
		}
	}
}
