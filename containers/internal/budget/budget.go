// Package budget decides who may use the two things that run out: the cache's disk,
// and descriptors.
//
// Each open container has an [Account] in the one [Ledger]. A request is granted at
// once if there is room. Otherwise the ledger frees what is idle, or has the request
// wait, in order of arrival, until something is given back. It is refused if it could
// not fit even then. Something is idle when nobody holds it, and for no other reason.
//
// A request waits only for what is sure to end without it, so there is no deadlock
// and no timeout:
//
//   - A call into a container waits for other calls, which end by themselves.
//   - A command's job waits for calls and writes, and for the jobs that made their
//     reservation before it. A later job may be waiting for its results.
//   - Anything else waits only for writes. A container that a program has opened or
//     borrowed comes back when the program likes, which may be never.
//
// Nobody waits for a holder that is itself waiting behind it.
package budget

import (
	"math"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/binfs/binfs/containers/internal/host"
)

// Process is the ledger of this process. Descriptors are the whole process's, and
// two sources, as in a diff, usually share one disk.
var Process = New(spareDescriptors)

// spareDescriptors leaves the rest to the program, whose own opens cannot make the
// ledger give any back, and to files that are open only for a moment.
func spareDescriptors() int64 {
	const atStart = 16 // the standard streams, the runtime's, and the cache's directories
	return int64(host.MaxDescriptors()-atStart) / 2
}

// ContainerDescriptors is the most that an open container keeps: its source, its
// file in the cache, and a connection.
const ContainerDescriptors = 3

// A Disk is where accounts keep their bytes. Those of one name share its room.
type Disk struct {
	Name string
	// Free returns how many bytes the system has left, or [Unknown].
	Free func() int64
}

// Unknown is the free room of a disk that does not tell.
const Unknown = math.MaxInt64 / 8

// A Cache keeps files on a disk that could be fetched again.
type Cache interface {
	// Idle returns how many bytes Free could remove.
	Idle() int64
	// Free removes about n bytes, the least recently used, and returns how many.
	Free(n int64) int64
}

type resource int

const (
	disk resource = iota
	descriptors
	resources
)

// A Ledger is the accounts, and the requests that wait. Its lock also guards the
// fields of each account and reservation. It is not held while anything is measured
// or freed.
type Ledger struct {
	descriptors func() int64 // how many it may grant

	mu       sync.Mutex
	accounts map[*Account]bool
	caches   map[Cache]string // with the names of their disks
	jobs     []*reservation   // oldest first
	queue    []*request       // likewise
	emptying int              // how many requests are freeing room in caches
	uses     uint64           // counts the holds that have ended
	// How much has ever been written, and how much given back.
	charged, returned [resources]int64
	// changed is closed when a request should look again. It is nil if none would.
	changed chan struct{}
}

// New returns a ledger that grants as many descriptors as the function says.
func New(descriptors func() int64) *Ledger {
	return &Ledger{descriptors: descriptors, accounts: map[*Account]bool{}, caches: map[Cache]string{}}
}

func (l *Ledger) wake() {
	if l.changed != nil {
		close(l.changed)
		l.changed = nil
	}
}

// AddCache lets the ledger free room in c, until remove is called.
func (l *Ledger) AddCache(on Disk, c Cache) (remove func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.caches[c] = on.Name
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.caches, c)
	}
}

// Retry is [Account.Retry] for an operation of no one container. It never waits,
// since it might be what the holders are waiting for.
func (l *Ledger) Retry(on Disk, op func() error) error {
	return l.retry(request{account: &Account{ledger: l, disk: on}, noWait: true}, new(int64), op)
}

// Trim frees what is idle on a disk, until that takes no more space than the disk has free.
// Other programs need space too, and cannot ask the ledger for it. A container counts as
// idle here only if it has not been used for minIdle.
func (l *Ledger) Trim(on Disk, minIdle time.Duration) {
	r := request{account: &Account{ledger: l, disk: on}, resource: disk, measure: on.Free, noWait: true, minIdle: minIdle}
	l.mu.Lock()
	s := l.survey(&r, l.cachesFor(&r))
	l.mu.Unlock()
	r.whole = (s.free + s.idle + s.cached) / 2
	_ = l.await(r, func(int64) {}) // It asks for no least amount, so it cannot be refused.
}

// retry corrects the ledger's figure when the system refuses op: nothing is free but
// what has been given back since op began.
func (l *Ledger) retry(r request, need *int64, op func() error) error {
	returned := func() [resources]int64 {
		l.mu.Lock()
		defer l.mu.Unlock()
		return l.returned
	}
	for {
		before := returned()
		err := op()
		switch {
		case host.IsDiskFull(err):
			r.resource, r.whole = disk, max(*need, 1)
		case host.IsOutOfDescriptors(err):
			r.resource, r.whole = descriptors, 1
		default:
			return err
		}
		r.measure = func() int64 { return returned()[r.resource] - before[r.resource] }
		if l.await(r, func(int64) {}) != nil || r.measure() == 0 {
			return err
		}
	}
}

// await queues a request and returns once it has been granted or refused. If it is granted,
// await calls grant with the amount, while the ledger's lock is held.
//
// Each round takes a new [survey], and follows the first of these rules that applies:
//
//  1. If even the least amount could never be free, refuse.
//  2. If the whole amount is free, grant it.
//  3. If closing idle containers and emptying caches would free the whole amount, free one.
//  4. If something is sure to be given back, wait for that.
//  5. Otherwise free all that is idle and grant what there is, or refuse if that would be
//     less than the least amount.
//
// Before any rule but the second, a request also waits while the survey is unreliable.
func (l *Ledger) await(r request, grant func(amount int64)) error {
	a := r.account
	l.mu.Lock()
	defer l.mu.Unlock()
	l.queue = append(l.queue, &r)
	a.requests++
	l.wake()
	defer func() {
		l.queue = slices.DeleteFunc(l.queue, func(other *request) bool { return other == &r })
		a.requests--
		l.wake()
	}()

	for useCaches := true; !a.closing; {
		changed := l.nextChange() // It is taken first, so that a change during the survey ends a wait.
		s := l.survey(&r, nil)
		if useCaches && r.whole > s.free { // Caches are slow to measure, so they are asked only now.
			s = l.survey(&r, l.cachesFor(&r))
		}
		switch s.decide(&r) {
		case granting:
			grant(max(r.least, min(r.whole, s.free)))
			return nil
		case freeing:
			useCaches = l.freeOne(&r, s) && useCaches
		case waiting:
			l.unlocked(func() { <-changed })
			useCaches = true
		case refusing:
			return syscall.ENOSPC
		}
	}
	return os.ErrClosed
}

// nextChange returns a channel that is closed by the next call of wake.
func (l *Ledger) nextChange() <-chan struct{} {
	if l.changed == nil {
		l.changed = make(chan struct{})
	}
	return l.changed
}

func (l *Ledger) unlocked(f func()) {
	l.mu.Unlock()
	defer l.mu.Lock()
	f()
}

func (l *Ledger) cachesFor(r *request) (caches []Cache) {
	for c, name := range l.caches {
		if r.resource == disk && name == r.account.disk.Name && !r.onlyFree {
			caches = append(caches, c)
		}
	}
	return caches
}

// free frees one thing, and reports whether it could. An idle container is cheaper to
// get back than a download, unless closing it has already proved a mistake.
func (l *Ledger) freeOne(r *request, s survey) bool {
	if v := s.victim; v != nil && (!v.resumed || s.cached == 0) {
		v.closing = true
		l.wake()
		l.unlocked(v.evict)
		return true
	}
	var freed int64
	l.emptying++
	l.unlocked(func() {
		for _, c := range s.caches {
			if lacking := r.whole - s.free - freed; lacking > 0 {
				freed += c.Free(lacking)
			}
		}
	})
	l.emptying--
	l.returned[disk] += freed
	l.wake()
	return freed > 0
}
