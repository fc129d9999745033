// Package storetest has the conformance suite that every backend passes, and
// real stores for the tests of other packages.
package storetest

import (
	"errors"
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	"github.com/postern-auth/postern/internal/store"
	"github.com/postern-auth/postern/internal/store/bolt"
)

// Clock is the real time plus an offset that a test moves.
type Clock struct {
	offset    atomic.Int64
	stoppedAt atomic.Pointer[time.Time]
}

// Now returns the clock's time.
func (c *Clock) Now() time.Time {
	now := time.Now()
	if stopped := c.stoppedAt.Load(); stopped != nil {
		now = *stopped
	}
	return now.Add(time.Duration(c.offset.Load()))
}

// Stop leaves only [Clock.Advance] to move the clock, for a test of a short window.
func (c *Clock) Stop() { c.stoppedAt.Store(new(time.Now())) }

// Advance moves the clock.
func (c *Clock) Advance(d time.Duration) { c.offset.Add(int64(d)) }

// New returns an empty file store that lasts as long as the test.
func New(t testing.TB) (*store.Store, *Clock) {
	t.Helper()
	dir := t.TempDir()
	return Over(t, func() (store.Backend, error) { return bolt.Open(dir) })
}

// Over returns a store on the given backend that lasts as long as the test.
func Over(t testing.TB, open func() (store.Backend, error)) (*store.Store, *Clock) {
	t.Helper()
	clock := new(Clock)
	return With(t, store.Options{Open: open, Now: clock.Now, OutageGrace: 30 * time.Second}), clock
}

// With returns a store that lasts as long as the test. Now and Log may be left out.
func With(t testing.TB, opts store.Options) *store.Store {
	t.Helper()
	if opts.Now == nil {
		opts.Now = time.Now
	}
	if opts.Log == nil {
		opts.Log = slog.New(slog.DiscardHandler)
	}
	s := store.New(opts)
	t.Cleanup(func() { Must(t, s.Close()) })
	return s
}

// Eventually waits for a condition, and fails the test if it is never met.
func Eventually(t testing.TB, what string, met func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !met(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// WantError fails the test unless got is, or wraps, want.
func WantError(t testing.TB, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("%s: got the error %v, want %v", what, got, want)
	}
}

// Must fails the test at an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
