// Package flowstore remembers the sign-ins that are under way, so that a browser
// which comes back without their cookies can still be sent on to its app.
// Pushed authorization requests are kept in the same way.
//
// Anyone can start a sign-in, so each table has a fixed size, and old flows give
// way to new ones. A flow is sealed with its state, which is not stored.
package flowstore

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strconv"
	"time"

	"github.com/postern-auth/postern/internal/secret"
	"github.com/postern-auth/postern/internal/store"
)

// Table holds the flows of one kind.
type Table struct {
	Name string
	// Retention is how long a flow is kept while there is room.
	Retention time.Duration
	// Fair makes room at the cost of the source that holds most. It suits flows that all still matter, old or new.
	Fair bool
}

// SignIns are the sign-ins that are under way.
var SignIns = Table{Name: "sign-in-flows", Retention: 30 * 24 * time.Hour}

// A table holds 32 MiB, which is about 30,000 ordinary flows.
const (
	bucketCount = 1024
	bucketSize  = 32 << 10
	// sourceShare is how much of a full bucket one client address may hold, so
	// that it cannot push out everyone else's flows.
	sourceShare = bucketSize / 2
	// maxFlowSize fits the longest address to return to, and is within sourceShare.
	maxFlowSize = 14 << 10
)

const sealPurpose = "sign-in flow"

// ErrTooLarge means that a flow is larger than 14 KiB.
var ErrTooLarge = errors.New("the flow is too large to store")

type bucket struct {
	// Entries are in order, oldest first.
	Entries []entry `json:"entries"`
}

type entry struct {
	StateHash string    `json:"state"`
	Source    string    `json:"source"`
	Expires   time.Time `json:"expires"`
	Used      bool      `json:"used,omitempty"`
	Extended  bool      `json:"extended,omitempty"`
	Sealed    []byte    `json:"sealed"`
}

func (e entry) size() int { return len(e.StateHash) + len(e.Source) + len(e.Sealed) }

// Save stores a flow under its state, which must be a random secret. source names the client's address.
func Save[T any](ctx context.Context, s *store.Store, table Table, state, source string, flow *T) error {
	plain, err := json.Marshal(flow)
	if err != nil {
		return fmt.Errorf("encoding the flow: %w", err)
	}
	sealer, err := secret.NewSealer([]byte(state))
	if err != nil {
		return err
	}
	added := entry{StateHash: secret.Hash(state), Source: source, Expires: s.Now().Add(table.Retention), Sealed: sealer.Seal(sealPurpose, plain)}
	if added.size() > maxFlowSize {
		return ErrTooLarge
	}
	ref := table.bucketOf(state)
	return s.Update(ctx, ref.Partition, func(tx *store.Tx) error {
		b, err := readBucket(tx, ref)
		if err != nil {
			return err
		}
		if table.Fair {
			b.addFairly(added)
		} else {
			b.add(added)
		}
		b.write(tx, ref)
		return nil
	})
}

// Load returns the flow that has a state, or nil, and whether it has been used.
func Load[T any](ctx context.Context, s *store.Store, table Table, state string) (flow *T, used bool, err error) {
	b, err := readBucket(s.View(ctx), table.bucketOf(state))
	if err != nil {
		return nil, false, err
	}
	found := b.find(state)
	if found == nil {
		return nil, false, nil
	}
	sealer, err := secret.NewSealer([]byte(state))
	if err != nil {
		return nil, false, err
	}
	plain, err := sealer.Unseal(sealPurpose, found.Sealed)
	if err != nil {
		return nil, false, fmt.Errorf("unsealing the flow: %w", err)
	}
	flow = new(T)
	if err := json.Unmarshal(plain, flow); err != nil {
		return nil, false, fmt.Errorf("decoding the flow: %w", err)
	}
	return flow, found.Used, nil
}

// Use marks a flow as used. Of any number of concurrent calls, one is the first.
func Use(ctx context.Context, s *store.Store, table Table, state string) (first bool, err error) {
	return change(ctx, s, table, state, func(found *entry) bool {
		wasUsed := found.Used
		found.Used = true
		return !wasUsed
	})
}

// ExtendOnce keeps a flow for a time from now, unless that has been done before.
func ExtendOnce(ctx context.Context, s *store.Store, table Table, state string, lifetime time.Duration) error {
	_, err := change(ctx, s, table, state, func(found *entry) bool {
		if found.Extended {
			return false
		}
		found.Extended = true
		found.Expires = s.Now().Add(lifetime)
		return true
	})
	return err
}

// change edits a flow's entry, if there is one. edit reports whether it changed anything.
func change(ctx context.Context, s *store.Store, table Table, state string, edit func(*entry) bool) (changed bool, err error) {
	ref := table.bucketOf(state)
	err = s.Update(ctx, ref.Partition, func(tx *store.Tx) error {
		b, err := readBucket(tx, ref)
		if err != nil {
			return err
		}
		found := b.find(state)
		changed = found != nil && edit(found)
		if changed {
			b.write(tx, ref)
		}
		return nil
	})
	return changed, err
}

func (t Table) bucketOf(state string) store.Ref[bucket] {
	name := strconv.Itoa(int(crc32.ChecksumIEEE([]byte(secret.Hash(state))) % bucketCount))
	return store.Table[bucket]{Name: t.Name, Version: 1}.At(store.Shard(name), name)
}

// readBucket leaves out the entries that have expired.
func readBucket(tx *store.Tx, ref store.Ref[bucket]) (*bucket, error) {
	b, err := ref.Find(tx)
	if err != nil {
		return nil, err
	}
	if b == nil {
		return new(bucket), nil
	}
	b.Entries = slices.DeleteFunc(b.Entries, func(e entry) bool { return !tx.Now().Before(e.Expires) })
	return b, nil
}

// write keeps a bucket for as long as any of its entries.
func (b *bucket) write(tx *store.Tx, ref store.Ref[bucket]) {
	last := slices.MaxFunc(b.Entries, func(x, y entry) int { return x.Expires.Compare(y.Expires) })
	ref.PutNoNotify(tx, b, last.Expires)
}

func (b *bucket) find(state string) *entry {
	hash := secret.Hash(state)
	if i := slices.IndexFunc(b.Entries, func(e entry) bool { return secret.Equal(e.StateHash, hash) }); i >= 0 {
		return &b.Entries[i]
	}
	return nil
}

// add makes room by dropping the oldest entries: the source's own while it is over its share, then anyone's.
func (b *bucket) add(added entry) {
	fromSource := func(e entry) bool { return e.Source == added.Source }
	b.Entries = append(b.Entries, added)
	for b.size(fromAnyone) > bucketSize {
		oldest := 0
		if b.size(fromSource) > sourceShare {
			oldest = slices.IndexFunc(b.Entries, fromSource)
		}
		b.Entries = slices.Delete(b.Entries, oldest, oldest+1)
	}
}

// addFairly makes room by dropping the oldest entries of the sources that hold most.
func (b *bucket) addFairly(added entry) {
	held := map[string]int{added.Source: added.size()}
	for _, e := range b.Entries {
		held[e.Source] += e.size()
	}
	for b.size(fromAnyone)+added.size() > bucketSize {
		largest := slices.MaxFunc(b.Entries, func(x, y entry) int { return held[x.Source] - held[y.Source] }) // the first of them
		held[largest.Source] -= largest.size()
		b.Entries = slices.DeleteFunc(b.Entries, func(e entry) bool { return e.StateHash == largest.StateHash })
	}
	b.Entries = append(b.Entries, added)
}

func fromAnyone(entry) bool { return true }

func (b *bucket) size(counts func(entry) bool) int {
	total := 0
	for _, e := range b.Entries {
		if counts(e) {
			total += e.size()
		}
	}
	return total
}
