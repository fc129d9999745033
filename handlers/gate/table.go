package gate

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"
)

const (
	minSlots = 64
	// An entry counts once more for each weightUnit bytes of its fields, so that
	// accounts with hundreds of groups cannot break the bound on memory.
	weightUnit = 512
	// sampleSize is how many entries are looked at to choose one to drop.
	sampleSize = 8
)

// table is a bounded hash table with linear probing. A read takes no lock and
// touches one slot and one entry, where a map would cost several cache misses
// more. A read beside a write may miss its entry, which only costs a check.
// When full it drops the least recently seen of a few entries, picked at random.
type table struct {
	// slots is a power of two long, and at most a quarter full.
	slots    atomic.Pointer[slots]
	capacity int

	mu sync.Mutex
	// all lists the entries without gaps, for sampling.
	all    []*identity
	weight int
}

type slots []atomic.Pointer[identity]

func (s slots) wrap(i uint64) uint64 { return i & (uint64(len(s)) - 1) }

// find returns a key's slot and entry, or else the empty slot where it would go.
func (s slots) find(key digest) (uint64, *identity) {
	for i := s.wrap(key[0]); ; i = s.wrap(i + 1) {
		if id := s[i].Load(); id == nil || id.key == key {
			return i, id
		}
	}
}

func (s slots) insert(id *identity) {
	i, _ := s.find(id.key)
	s[i].Store(id)
}

// vacate moves up the entries that would be out of reach behind an empty slot.
func (s slots) vacate(hole uint64) {
	for i := s.wrap(hole + 1); s[i].Load() != nil; i = s.wrap(i + 1) {
		if id := s[i].Load(); s.wrap(i-id.key[0]) >= s.wrap(i-hole) {
			s[hole].Store(id)
			hole = i
		}
	}
	s[hole].Store(nil)
}

func newTable(capacity int) *table {
	t := &table{capacity: capacity}
	t.slots.Store(new(make(slots, minSlots)))
	return t
}

func (id *identity) weight() int { return 1 + len(id.text)/weightUnit }

func (t *table) get(key digest) *identity {
	_, id := t.slots.Load().find(key)
	return id
}

// put adds an entry. Dead ones that it comes across go, even while there is room.
func (t *table) put(key digest, id *identity, dead func(*identity) bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.drop(key)
	for full := true; full && len(t.all) > 0; {
		stalest := t.sample(dead)
		if full = t.weight+id.weight() > t.capacity; full && stalest != nil {
			t.drop(stalest.key)
		}
	}
	id.key, id.index = key, len(t.all)
	t.all, t.weight = append(t.all, id), t.weight+id.weight()
	current := *t.slots.Load()
	if 4*len(t.all) <= len(current) {
		current.insert(id)
		return
	}
	grown := make(slots, 2*len(current))
	for _, each := range t.all {
		grown.insert(each)
	}
	t.slots.Store(&grown)
}

func (t *table) sample(dead func(*identity) bool) (stalest *identity) {
	for looked := 0; looked < sampleSize && len(t.all) > 0; looked++ {
		if id := t.all[rand.N(len(t.all))]; dead(id) { //nolint:gosec // sampling
			t.drop(id.key)
		} else if stalest == nil || id.seen.Load() < stalest.seen.Load() {
			stalest = id
		}
	}
	return stalest
}

func (t *table) drop(key digest) {
	current := *t.slots.Load()
	slot, id := current.find(key)
	if id == nil {
		return
	}
	current.vacate(slot)
	end := len(t.all) - 1
	t.all[id.index] = t.all[end]
	t.all[id.index].index = id.index
	t.all[end] = nil
	t.all, t.weight = t.all[:end], t.weight-id.weight()
}

func (t *table) remove(key digest) {
	if t.get(key) == nil {
		return // junk takes no lock
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.drop(key)
}

func (t *table) size() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return len(t.all)
}
