package remote

import (
	"context"
	"net/http"
	"sync"
	"time"
)

const (
	// A probe is a request that is let through a pause that is too long to wait for, to learn
	// whether the server is back. probeEvery is the time between probes.
	probeEvery = 3 * time.Second
	// Other requests wait up to probeWait for a probe's answer, and check for it every probePoll.
	// indefinite is a duration that is longer than any deadline.
	probeWait  = time.Second
	probePoll  = 20 * time.Millisecond
	indefinite = 1 << 62
)

// A pause delays all of a client's requests when the server has asked for that with status 429, or
// has stopped answering. Without it, each of a repository's thousands of packages would send its
// own request, or wait for its own timeout.
type pause struct {
	mu           sync.Mutex
	began, until time.Time
	nextProbe    time.Time
	probeDue     time.Time // when the wait for a probe's answer ends
	cause        Error     // returned to the requests that cannot wait
	stalls       int       // requests in a row that got no answer
}

// wait blocks until a request may be sent. If the pause lasts beyond the deadline, wait fails with
// the cause of the pause instead, unless the request is chosen as a probe or a pending probe ends
// the pause.
func (p *pause) wait(ctx context.Context, deadline time.Time) error {
	for {
		remaining, err := p.check(deadline)
		if remaining <= 0 {
			return err
		}
		if err := sleep(ctx, remaining); err != nil {
			return err
		}
	}
}

// check is one round of wait. It returns how long to sleep before checking again. If that is not
// positive, the request may be sent, unless err is set.
func (p *pause) check(deadline time.Time) (remaining time.Duration, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	switch {
	case !now.Before(p.until), p.until.Before(deadline):
		return p.until.Sub(now), nil
	case now.After(p.nextProbe):
		p.nextProbe, p.probeDue = now.Add(probeEvery), now.Add(probeWait)
		return 0, nil
	case now.Before(p.probeDue):
		return probePoll, nil
	}
	cause := p.cause
	cause.after = indefinite
	return 0, &cause
}

// observe records the outcome of a request that was sent at the given time, and begins or ends the
// pause accordingly. Only a request that was sent after the pause began can end it.
func (p *pause) observe(sent time.Time, r *reply, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.probeDue = time.Time{}
	switch {
	case isTimeout(err):
		p.stalls++
		if p.stalls >= MaxConnections {
			p.begin(errStalled, indefinite)
		}
	case err != nil:
	case r.StatusCode == http.StatusTooManyRequests:
		p.stalls = 0
		cause := statusError("server", r.Response)
		if cause.after > 0 {
			p.begin(cause, cause.after)
		}
	default:
		p.stalls = 0
		if sent.After(p.began) {
			p.until = time.Time{}
		}
	}
}

// begin starts a pause, or sets a new end for the current pause. The caller must hold p.mu.
func (p *pause) begin(cause *Error, length time.Duration) {
	now := time.Now()
	if !now.Before(p.until) {
		p.began, p.nextProbe = now, now.Add(probeEvery)
	}
	p.until, p.cause = now.Add(length), *cause
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
