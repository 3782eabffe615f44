package budget

import (
	"slices"
	"time"
)

// This file decides what becomes of a request. It changes nothing, and the ledger's
// lock is held throughout.

// A request is for one resource.
type request struct {
	account  *Account
	resource resource
	// whole is what it waits for, and least what will do if no more is to come.
	least, whole int64
	// measure returns how much is free. If gross is set, what accounts use is not yet taken off.
	measure func() int64
	isLimit bool

	minIdle time.Duration // containers that were used more recently are not closed for it

	noWait   bool // it never waits
	onlyFree bool // nothing may be freed for it
}

// A survey is the ledger as one request sees it.
type survey struct {
	free   int64 // free, and not promised to anyone else
	idle   int64 // in idle containers
	cached int64 // in caches
	caches []Cache
	// most is the room that there would be if all that can come back did.
	most        int64
	victim      *Account // the idle container to close first
	canWait     bool     // something is sure to come back, or to have its turn first
	sizeUnknown bool     // an earlier job has not told its size yet
	stale       bool
}

type decision int

const (
	granting decision = iota
	freeing
	waiting
	refusing
)

func (s survey) decide(r *request) decision {
	// A job does not wait to hear the size of earlier ones for a sliver of the disk.
	const sliver = 256
	freeable := s.idle + s.cached
	if r.onlyFree {
		freeable = 0
	}
	switch {
	case s.stale && r.whole > s.free:
		return waiting
	case r.least > max(s.most, 0):
		return refusing
	case s.sizeUnknown && !r.noWait && r.account.used[disk]+r.whole > s.free/sliver:
		return waiting
	case r.whole <= s.free:
		return granting
	case r.whole <= s.free+freeable:
		return freeing
	case s.canWait && !r.noWait:
		return waiting
	case r.least > max(s.free+freeable, 0):
		return refusing
	case freeable > 0:
		return freeing
	}
	return granting
}

func (l *Ledger) survey(r *request, caches []Cache) survey {
	s := survey{caches: caches}
	charged, returned := l.charged[r.resource], l.returned[r.resource]
	l.unlocked(func() {
		for _, c := range caches {
			s.cached += c.Idle()
		}
		s.free = r.measure()
	})
	s.most = s.free + s.cached
	s.free -= l.charged[r.resource] - charged // It may have been written after the measuring.
	s.stale = l.returned[r.resource] != returned || l.emptying > 0 && !r.noWait

	a := r.account
	position := l.jobIndex(a)
	for other := range l.accounts {
		if r.isLimit {
			s.free -= other.used[r.resource]
			s.most -= other.used[r.resource]
		}
		used, promised := other.usage(r)
		if other == a || used+promised == 0 {
			continue
		}
		s.free -= promised
		if other.evict != nil || other.refs[Call] > 0 || other.writes > 0 || l.jobIndex(other) >= 0 {
			s.most += used + promised // What is being written is no longer free, and not yet counted as used.
		}
		switch {
		case other.isIdle() && used > 0 && (r.minIdle == 0 || time.Since(other.usedAt) >= r.minIdle):
			s.idle += used
			if s.victim == nil || other.closesBefore(s.victim) {
				s.victim = other
			}
		case a.canWaitFor(other, position >= 0):
			s.canWait = true
		}
	}
	for _, other := range l.queue {
		if other.account != a && other.resource == r.resource && other.account.competesFor(r) && l.precedes(other, r) {
			s.free, s.canWait = s.free-other.whole, true
		}
	}
	if position >= 0 {
		s.reserveFor(l.jobs[:position], l.jobs[position], r)
	}
	return s
}

// allowFor keeps the room of earlier jobs. A job that runs ahead of them leaves as much
// again, for estimates that are too low and for other programs.
func (s *survey) reserveFor(earlier []*reservation, own *reservation, r *request) {
	var need, used int64
	for _, job := range earlier {
		jobNeed, jobUsed := job.usage(r)
		need, used = need+jobNeed, used+jobUsed
		s.sizeUnknown = s.sizeUnknown || r.resource == disk && job.unopened > 0
	}
	if need > 0 {
		ownNeed, ownUsed := own.usage(r)
		s.free -= 2*(need+ownNeed) - (used + ownUsed)
		s.canWait = true
	}
}

// placeOf returns the account's place in the line, or -1. A call has none, since an
// earlier job may be the caller.
func (l *Ledger) jobIndex(a *Account) int {
	if a.refs[Call] > 0 {
		return -1
	}
	return slices.IndexFunc(l.jobs, func(job *reservation) bool { return slices.Contains(job.accounts, a) })
}

// precedes reports whether x is to be decided before y. The line has an order of its
// own. Before it, a container that has some of the resource goes first, since it
// cannot give that back while it waits, and among those, one that has not yielded.
func (l *Ledger) precedes(x, y *request) bool {
	hasSome := func(r *request) bool { return r.account.used[r.resource] > 0 }
	switch {
	case x.noWait || l.jobIndex(x.account) >= 0:
		return false
	case l.jobIndex(y.account) >= 0:
		return true
	case x.account.isInCall() != y.account.isInCall():
		return false // Either may be made on the other's behalf.
	case hasSome(x) != hasSome(y):
		return hasSome(x)
	case hasSome(x) && x.whole != y.whole:
		return x.whole < y.whole
	}
	return slices.Index(l.queue, x) < slices.Index(l.queue, y)
}

// isInCall is also true of the work that a call has left behind when it was cancelled.
func (a *Account) isInCall() bool { return a.refs[Call] > 0 || a.evict != nil && a.refs[Loan] == 0 }

// canWaitFor applies the rules of the package's comment.
func (a *Account) canWaitFor(other *Account, reserved bool) bool {
	switch {
	case other.closing:
		return true
	case other.requests > 0:
		return false
	}
	return other.refs[Call] > 0 && (a.isInCall() || reserved) || other.writes > 0 && !a.isInCall()
}

func (a *Account) closesBefore(other *Account) bool {
	if a.resumed != other.resumed {
		return other.resumed
	}
	return a.lastUse < other.lastUse
}

func (a *Account) competesFor(r *request) bool {
	return r.resource == descriptors || a.disk.Name == r.account.disk.Name
}

// share returns how much of the requested resource the account uses, and how much more it may.
func (a *Account) usage(r *request) (used, promised int64) {
	switch {
	case !a.competesFor(r):
		return 0, 0
	case r.resource == descriptors:
		return a.used[descriptors], 0
	}
	return a.used[disk], max(a.granted-a.used[disk], 0)
}

// share returns how much of the requested resource the job may need in all, and uses now.
func (job *reservation) usage(r *request) (need, used int64) {
	for _, a := range job.accounts {
		has, promised := a.usage(r)
		used += has
		if r.resource == disk && a.competesFor(r) {
			need += max(has+promised, a.expected)
		}
	}
	if r.resource == descriptors {
		need = max(used, ContainerDescriptors*int64(max(len(job.accounts), job.unopened)))
	}
	return need, used
}
