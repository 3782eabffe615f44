package budget

import (
	"slices"
	"time"
)

// This file decides what becomes of a request. It changes nothing in the ledger. Every function
// here is called with the ledger's lock held.

// A request asks for an amount of one resource for an account.
type request struct {
	account  *Account
	resource resource
	// whole is the amount that the request waits for. It settles for less, down to least, if
	// waiting would not help.
	least, whole int64
	// measure returns how much of the resource is free. If isLimit is set, it returns the limit for
	// all accounts instead, from which their use has to be subtracted.
	measure func() int64
	isLimit bool

	minIdle time.Duration // a container that was used more recently than this is not closed

	noWait   bool // the request must not wait for other users
	onlyFree bool // no container may be closed for the request, and no cache emptied
}

// A survey is the state of one resource, as it looks to one request.
type survey struct {
	free   int64   // what is free, less what is promised or needed by earlier requests and jobs
	idle   int64   // what closing the idle containers would free
	cached int64   // what emptying the caches would free
	caches []Cache // those that were measured
	// most is what would be free if everything that can be given back were.
	most        int64
	victim      *Account // the idle container to close first
	canWait     bool     // more is sure to become available, or another request goes first
	sizeUnknown bool     // an earlier job has not opened all its containers, so its size is unknown
	// stale is set if the figures may be too low, because something was being given back while they
	// were measured.
	stale bool
}

type decision int

const (
	granting decision = iota
	freeing
	waiting
	refusing
)

// decide applies the rules that the comment of [Ledger.await] lists.
func (s survey) decide(r *request) decision {
	// A job that needs less than 1/256 of the free space is unlikely to get in the way of an
	// earlier one, so it does not wait to learn that job's size.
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

// survey measures the resource and the given caches, and works out how much of that is available to
// r. It releases the ledger's lock while it measures.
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
	// Bytes that were written meanwhile may have been measured as free. If they were not, they are
	// now subtracted twice, so the request must look again before it gives up.
	written := l.charged[r.resource] - charged
	s.free, s.canWait = s.free-written, written > 0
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
			s.most += used + promised // Some promised bytes may be written already, but not yet charged.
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

// reserveFor subtracts what the earlier jobs will need from the free amount. A job that wants to
// run ahead of them must leave a margin as large as all their needs and its own. The margin covers
// estimates that are too low, and other programs that write to the disk.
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

// jobIndex returns the index in l.jobs of the job that has borrowed the account, or -1. It also
// returns -1 while a call is in progress. That call may have been made by an earlier job, which
// must not be made to wait for a later one.
func (l *Ledger) jobIndex(a *Account) int {
	if a.refs[Call] > 0 {
		return -1
	}
	return slices.IndexFunc(l.jobs, func(job *reservation) bool { return slices.Contains(job.accounts, a) })
}

// precedes reports whether x goes before y, so that y must leave x's amount free.
//
// A request that does not wait goes before none. Nor does a job's request, since reserveFor orders
// the jobs among themselves. Any other request goes before those of jobs.
//
// A request from a call and a request from outside one are not ordered. Whoever has opened a
// container by itself may be reading its bytes through a call into another, so either request may
// depend on the other.
//
// Among the rest, a container that already has some of the resource goes first, because it cannot
// give that back while it waits. Of two such containers the smaller request goes first, since it
// may fit where the larger does not. All others go in order of arrival.
func (l *Ledger) precedes(x, y *request) bool {
	hasSome := func(r *request) bool { return r.account.used[r.resource] > 0 }
	switch {
	case x.noWait || l.jobIndex(x.account) >= 0:
		return false
	case l.jobIndex(y.account) >= 0:
		return true
	case x.account.isInCall() != y.account.isInCall():
		return false
	case hasSome(x) != hasSome(y):
		return hasSome(x)
	case hasSome(x) && x.whole != y.whole:
		return x.whole < y.whole
	}
	return slices.Index(l.queue, x) < slices.Index(l.queue, y)
}

// isInCall reports whether the account's requests count as coming from a call. That includes a
// container that the ledger may close and that has neither a call nor a loan. Its request can only
// come from work that a cancelled call has left running.
func (a *Account) isInCall() bool { return a.refs[Call] > 0 || a.evict != nil && a.refs[Loan] == 0 }

// canWaitFor reports whether a request of a may wait for other to give something back, by the rules
// in the package's comment. reserved says whether a belongs to a job.
func (a *Account) canWaitFor(other *Account, reserved bool) bool {
	switch {
	case other.closing:
		return true
	case other.requests > 0:
		return false
	}
	return other.refs[Call] > 0 && (a.isInCall() || reserved) || other.writes > 0 && !a.isInCall()
}

// closesBefore reports whether a is the better one to close of two idle containers.
func (a *Account) closesBefore(other *Account) bool {
	if a.resumed != other.resumed {
		return other.resumed
	}
	return a.lastUse < other.lastUse
}

// competesFor reports whether the account draws on the same supply as a request.
func (a *Account) competesFor(r *request) bool {
	return r.resource == descriptors || a.disk.Name == r.account.disk.Name
}

// usage returns how much of the requested resource the account uses, and how much more it has been
// promised.
func (a *Account) usage(r *request) (used, promised int64) {
	switch {
	case !a.competesFor(r):
		return 0, 0
	case r.resource == descriptors:
		return a.used[descriptors], 0
	}
	return a.used[disk], max(a.granted-a.used[disk], 0)
}

// usage returns how much of the requested resource the job may need in all, and how much it uses
// now.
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
