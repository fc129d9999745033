package redis

import (
	"context"
	"crypto/rand"
	"errors"
	"maps"
	"slices"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/postern-auth/postern/internal/store"
)

const (
	// snapshotLease is how long a snapshot whose node died holds up the next.
	snapshotLease = 15 * time.Second
	snapshotPage  = 1000
	snapshotRetry = 100 * time.Millisecond
)

var errSnapshotLost = errors.New("the snapshot was interrupted; try again")

// Snapshot implements [store.Backend]. It reads page by page, so that Redis is
// never held up, and then takes back what was committed meanwhile.
func (b *Backend) Snapshot(ctx context.Context, p store.Partition) ([]store.Entry, error) {
	id := rand.Text()
	step := func(ctx context.Context, name string) ([]string, error) {
		flat, err := b.run(ctx, snapshotScript, p, name, id, snapshotLease.Milliseconds()).StringSlice()
		if errors.Is(err, goredis.Nil) {
			return nil, errSnapshotLost
		}
		return flat, err
	}
	_, err := step(ctx, "begin")
	for ; errors.Is(err, errSnapshotLost); _, err = step(ctx, "begin") {
		time.Sleep(snapshotRetry) // it is another snapshot's turn
	}
	if err != nil {
		return nil, err
	}
	defer func() { _, _ = step(context.WithoutCancel(ctx), "end") }() // or else the lease ends it

	values := map[string][]byte{}
	for r := (store.Range{Partition: p, Limit: snapshotPage}); ; {
		page, err := b.List(ctx, r)
		if err != nil {
			return nil, err
		}
		for _, entry := range page {
			values[entry.Name], r.After = entry.Value, entry.Name
		}
		if len(page) < r.Limit {
			break
		}
		if _, err := step(ctx, "renew"); err != nil {
			return nil, err
		}
	}
	replaced, err := step(ctx, "read")
	if err != nil {
		return nil, err
	}
	for _, entry := range entriesOf(replaced) {
		if values[entry.Name] = entry.Value; entry.Name == markerField || len(entry.Value) == 0 {
			delete(values, entry.Name)
		}
	}
	entries := make([]store.Entry, 0, len(values))
	for _, name := range slices.Sorted(maps.Keys(values)) {
		entries = append(entries, store.Entry{Name: name, Value: values[name]})
	}
	return entries, nil
}
