package remote

import (
	"context"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// A request that has waited starvedAfter for a slot makes the downloads that have
	// had theirs for timeSlice give way, so that slow files cannot block all others.
	starvedAfter = time.Second
	timeSlice    = 2 * time.Second
)

// slots bounds the requests that are under way.
type slots struct {
	taken   chan struct{}
	starved atomic.Int32 // requests that have waited long
}

// acquire waits for a slot. It is given back by release or when ctx ends, whichever
// is first, so it cannot outlast its request.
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

// shouldYield reports whether a slot that was taken at the given time is needed elsewhere.
func (s *slots) shouldYield(taken time.Time) bool {
	return s.starved.Load() > 0 && time.Since(taken) > timeSlice
}
