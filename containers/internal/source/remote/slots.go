package remote

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// Once a request has waited starvedAfter for a slot, the downloads that have had their slots
	// for timeSlice give them up and resume later, so that slow files cannot block all others.
	starvedAfter = time.Second
	timeSlice    = 2 * time.Second
)

// slots is a semaphore that limits the requests in progress. Each request occupies one slot.
type slots struct {
	taken   chan struct{}
	starved atomic.Int32 // how many requests have been waiting for more than starvedAfter
}

// acquire waits for a free slot and takes it. The slot is freed when release is called or ctx ends,
// whichever comes first, so it cannot outlast its request.
func (s *slots) acquire(ctx context.Context) (release func(), err error) {
	for starving := time.After(starvedAfter); ; {
		select {
		case s.taken <- struct{}{}:
			release = sync.OnceFunc(func() { <-s.taken })
			context.AfterFunc(ctx, release)
			return release, nil
		case <-starving:
			s.starved.Add(1)
			defer s.starved.Add(-1) // The timer fires only once.
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

// shouldYield reports whether a download that took its slot at the given time should give it up to
// a waiting request.
func (s *slots) shouldYield(taken time.Time) bool {
	return s.starved.Load() > 0 && time.Since(taken) > timeSlice
}
