package store

import (
	"hash/crc32"
	"sync"
	"sync/atomic"
	"time"
)

// allTopics is the topic name which says that any record may have changed.
const allTopics = "*"

// Topic stands for something that a cached value depends on. It is a hash, so
// unrelated things may share a topic, which costs a needless reload and never a
// missed change.
type Topic uint16

func topicOf(name string) Topic { return Topic(crc32.ChecksumIEEE([]byte(name)) & 0xffff) }

// Revision counts the changes that this process knows of. It means nothing on another node.
type Revision uint64

// Tracker records the revision at which each topic last changed, in constant
// memory. The zero value is ready for use.
type Tracker struct {
	mu       sync.Mutex // orders writers; readers take no lock
	revision atomic.Uint64
	// allChangedAt is the revision of the latest [allTopics].
	allChangedAt atomic.Uint64
	topics       [1 << 16]topicState
}

type topicState struct {
	changedAt atomic.Uint64
	// nextExpiry is the earliest expiry, in Unix milliseconds, of the records that
	// were read under the topic. Zero means none.
	nextExpiry atomic.Int64
}

func (t *Tracker) markChanged(topicNames []string) {
	if len(topicNames) == 0 {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	revision := t.revision.Add(1)
	for _, name := range topicNames {
		if name == allTopics {
			t.allChangedAt.Store(revision)
		}
		t.topics[topicOf(name)].changedAt.Store(revision)
	}
}

// scheduleExpiry makes a topic change at the given time, unless it is to expire sooner.
func (t *Tracker) scheduleExpiry(topic Topic, at time.Time) {
	next := &t.topics[topic].nextExpiry
	for {
		scheduled := next.Load()
		if scheduled != 0 && scheduled <= at.UnixMilli() {
			return
		}
		if next.CompareAndSwap(scheduled, at.UnixMilli()) {
			return
		}
	}
}

// markExpired turns an expiry that has come into a change.
func (t *Tracker) markExpired(state *topicState) {
	t.mu.Lock()
	defer t.mu.Unlock()
	// First, so that a concurrent reader sees either the expiry or the change.
	state.changedAt.Store(t.revision.Add(1))
	state.nextExpiry.Store(0)
	// Again, for a value loaded in between: its own expiry was not kept.
	state.changedAt.Store(t.revision.Add(1))
}

// Revision returns the current revision. Take it before reading what will be cached.
func (s *Store) Revision() Revision { return Revision(s.tracker.revision.Load()) }

// Unchanged reports whether this node knows of no change to the topics since a
// revision. The expiry of a record that was read is a change. While the answer
// is yes, it takes no lock and makes no call.
func (s *Store) Unchanged(since Revision, topics ...Topic) bool {
	return s.UnchangedAt(time.Time{}, since, topics)
}

// UnchangedAt is [Store.Unchanged] for a caller that has just read the clock.
// Given the zero time, it reads the clock if a topic can expire.
func (s *Store) UnchangedAt(now time.Time, since Revision, topics []Topic) bool {
	for _, topic := range topics {
		state := &s.tracker.topics[topic]
		if expiry := state.nextExpiry.Load(); expiry != 0 {
			if now.IsZero() {
				now = s.Now()
			}
			if now.UnixMilli() >= expiry {
				s.tracker.markExpired(state)
			}
		}
		if state.changedAt.Load() > uint64(since) {
			return false
		}
	}
	return s.tracker.allChangedAt.Load() <= uint64(since)
}
