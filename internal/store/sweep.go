package store

import (
	"cmp"
	"context"
	"time"
)

const (
	sweepInterval = time.Minute
	// sweepBatch keeps each step short, so that it never holds up a sign-in.
	sweepBatch = 500
)

// Sweep removes every expired record and counts them.
func (s *Store) Sweep(ctx context.Context) (int, error) {
	backend, err := s.Backend(ctx)
	if err != nil {
		return 0, err
	}
	var total int
	var failure error
	for p := range Partitions {
		for removed := sweepBatch; removed == sweepBatch; {
			if removed, err = backend.Sweep(ctx, p, s.Now(), sweepBatch); err != nil {
				failure = unavailable(err)
				break // the other partitions may be on servers that answer
			}
			total += removed
		}
	}
	return total, failure
}

func (s *Store) sweepRegularly() {
	for s.pause(cmp.Or(s.opts.SweepInterval, sweepInterval)) {
		if _, err := s.Sweep(s.lifetime); err != nil && s.lifetime.Err() == nil {
			s.opts.Log.Warn("could not sweep expired records", "error", err)
		}
	}
}

// pause waits, and reports whether the store is still open.
func (s *Store) pause(d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-s.lifetime.Done():
		return false
	}
}
