package remote

import (
	"errors"
	"os"
	"sync/atomic"
	"time"

	"github.com/cenkalti/backoff/v5"
)

// An outage is the half second after [resource.retry] has given up. During it, a request is tried
// only once instead of for the whole retry time, because the kernel repeats a failed read at once,
// and a walk of the tree has many more files that would each wait again.
type outage struct{ until atomic.Pointer[time.Time] }

func (o *outage) begin() { o.until.Store(new(time.Now().Add(time.Second / 2))) }
func (o *outage) end()   { o.until.Store(nil) }

func (o *outage) ongoing() bool {
	until := o.until.Load()
	return until != nil && time.Now().Before(*until)
}

// retry calls try, with growing delays, until it succeeds, its failure is final, or the retry time
// is over. try extends the deadline by any time that it spends queued behind other requests. If the
// resource has been closed, retry returns [os.ErrClosed].
func (r *resource) retry(try func(deadline *time.Time) error) error {
	c := r.client
	deadline := time.Now()
	if !r.outage.ongoing() && !c.outage.ongoing() {
		deadline = deadline.Add(c.retryTime)
	}
	delays := backoff.ExponentialBackOff{
		InitialInterval: 100 * time.Millisecond, Multiplier: 2, RandomizationFactor: 0.3, MaxInterval: 3 * time.Second,
	}
	for {
		err := try(&deadline)
		switch {
		case err == nil:
			c.outage.end()
			r.outage.end()
			return nil
		case r.ctx.Err() != nil:
			return os.ErrClosed
		case errors.Is(err, errAgain):
			continue
		}
		failure := classify(err)
		// A host that has never answered is more likely mistyped than busy.
		if failure.Final || c.oneTry || isUnreachable(err) && !c.answered.Load() {
			return failure
		}
		delay := max(delays.NextBackOff(), failure.after)
		if time.Until(deadline) < delay {
			c.outage.begin()
			r.outage.begin()
			return failure
		}
		if sleep(r.ctx, delay) != nil {
			return os.ErrClosed
		}
	}
}
