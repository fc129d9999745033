package redis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/postern-auth/postern/internal/store"
)

// pollTimeout is short, so that a dead connection is replaced within the second
// that a revocation may take.
const pollTimeout = 700 * time.Millisecond

// failures holds an error, or nil, for each partition.
type failures [store.Partitions]error

func (f *failures) setAll(err error) {
	for p := range f {
		f[p] = err
	}
}

// Poll implements [store.Feed]. It reads each stream from the last entry seen,
// inclusive. If that entry is gone (trimmed, flushed or lost in a failover),
// others may be too, and it reports a gap.
func (b *Backend) Poll(ctx context.Context) (store.Changes, error) {
	var changes store.Changes
	var failed failures
	if err := b.call(ctx, func(context.Context) error { return nil }); err != nil {
		failed.setAll(err)
	} else {
		changes = b.readStreams(ctx, &failed)
	}
	for p, err := range failed {
		if err == nil {
			b.pollFailures[p].Store(nil)
		} else {
			b.pollFailures[p].Store(&err)
		}
	}
	failure := cmp.Or(failed[:]...)
	switch {
	case failure == nil:
		b.timedOut.Store(false)
		// A write that was undone may be cached, though it was never announced.
		if b.mayHaveRewound.Swap(false) {
			b.renewClient()
			changes.Gap = true
		}
	case b.cluster != nil:
		b.mayHaveRewound.Store(true)
		if poller, ok := b.poller.(*goredis.ClusterClient); ok {
			poller.ReloadState(ctx)
		}
	}
	return changes, failure
}

func (b *Backend) readStreams(ctx context.Context, failed *failures) (changes store.Changes) {
	ctx, cancel := context.WithTimeout(ctx, pollTimeout)
	defer cancel()
	pipe := b.poller.Pipeline()
	// A write that changes nothing shows up a replica, or a master that has lost
	// its replicas. A cluster's servers refuse reads by themselves when cut off.
	probe := goredis.NewIntCmd(ctx)
	if b.cluster == nil {
		probe = pipe.HDel(ctx, b.keys[store.Directory].values, " ")
	}
	var replies [store.Partitions]*goredis.XMessageSliceCmd
	var markers [store.Partitions]*goredis.BoolCmd
	for p, position := range b.positions {
		replies[p] = pipe.XRange(ctx, b.keys[p].changes, cmp.Or(position, "+"), "+")
		markers[p] = pipe.HExists(ctx, b.keys[p].values, markerField)
	}
	_, failure := pipe.Exec(ctx)
	if err := probe.Err(); goredis.HasErrorPrefix(err, "READONLY") || goredis.HasErrorPrefix(err, "NOREPLICAS") {
		failed.setAll(fmt.Errorf("%w: %w", errNotMaster, err))
		return changes
	}
	anchors := map[int]*goredis.StringCmd{}
	for p, reply := range replies {
		entries, err := reply.Result()
		switch present := markers[p].Val(); {
		case err != nil || failure != nil && (!present || probe.Err() == nil && len(entries) == 0):
			failed[p] = explain(cmp.Or(err, failure))
		case !present:
			changes.Gap, failed[p] = true, dataLost(b.keys[p].values)
		case len(entries) == 0 || entries[0].ID != b.positions[p]:
			// An entry to read on from.
			anchors[p] = pipe.XAdd(ctx, &goredis.XAddArgs{Stream: b.keys[p].changes, MaxLen: 2000, Approx: true, Values: []string{"topics", ""}})
			changes.Gap = true
		default:
			for _, entry := range entries[1:] {
				topics, _ := entry.Values["topics"].(string)
				changes.Topics = append(changes.Topics, strings.Fields(topics)...)
				b.positions[p] = entry.ID
			}
		}
	}
	_, failure = pipe.Exec(ctx)
	for p, anchor := range anchors {
		if b.positions[p] = anchor.Val(); anchor.Val() == "" {
			failed[p] = explain(cmp.Or(anchor.Err(), failure, errors.New("no answer")))
		}
	}
	return changes
}

// noteHistory runs on each new connection. Redis takes a new replication id
// whenever it restarts or is promoted.
func (b *Backend) noteHistory(ctx context.Context, conn *goredis.Conn) error {
	text, err := conn.Info(ctx, "replication").Result()
	if _, refused := errors.AsType[goredis.Error](err); err != nil && !refused {
		return err
	}
	if _, known := b.histories.LoadOrStore(parseInfo(text)["master_replid"], true); !known {
		b.mayHaveRewound.Store(true)
	}
	return nil
}
