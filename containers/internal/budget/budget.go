// Package budget shares out the two resources that binfs can run out of: space on the disk that has
// its cache, and file descriptors.
//
// # Terms
//
// A source is a file, folder or repository that the user has named. Each open container, which is
// such a file or one file of a folder or repository, has an [Account] in the process's one
// [Ledger]. The account records how much of each resource the container uses. Before the container
// writes to the disk or opens a file, it makes a request, which the ledger grants, delays or
// refuses. Granted bytes that have not been written yet are called promised.
//
// Whoever uses a container takes a reference to its account; see [Ref]. There are two main kinds. A
// call lasts for one method call, such as a read from a mount, and so is sure to end soon. A loan
// lasts until the borrower gives the container back. A container's owner is the code that has
// opened it, and may allow the ledger to close it. Such a container is idle while it has neither a
// call nor a loan. The ledger closes idle containers to get their resources back. It also deletes
// downloads from each [Cache].
//
// A job is a piece of a command's work that borrows containers, such as searching one package. Jobs
// announce themselves with [Ledger.Reserve], and a job gets resources only if enough is left for
// all earlier jobs.
//
// # Waiting
//
// A request is granted at once if enough is free. Otherwise the ledger frees what is idle, or makes
// the request wait until something is given back. A request that could not fit even then is
// refused, or settles for less. The comment of Ledger.await has the exact rules.
//
// A request waits only for something that is sure to end without the request's help. That is why
// there is no deadlock, and no need for a timeout:
//
//   - A request from a call waits for other calls.
//   - A request from a job waits for calls, for writes that are in progress, and for
//     earlier jobs. It never waits for a later job, which may be waiting for its results.
//   - Any other request waits only for writes that are in progress.
//
// Any request may also wait for a container that is being closed, and for a request that goes
// before it. But no request waits for the end of a loan outside a job, or for an owner to close a
// container that the ledger may not close. Those might never happen. Nor does a request wait for a
// container whose own request is behind it in the queue.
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

// Process is the ledger of this process. There is only one, because the limit on descriptors
// applies to the whole process, and because two sources, as in a diff, usually share a disk.
var Process = New(spareDescriptors)

// spareDescriptors returns how many descriptors containers may use, which is about half of the
// process's limit. The other half is for files that are open only for a moment, and for the rest of
// the program, which opens files without asking the ledger.
func spareDescriptors() int64 {
	const atStart = 16 // the standard streams, the runtime's, and the cache's directories
	return int64(host.MaxDescriptors()-atStart) / 2
}

// ContainerDescriptors is the most descriptors that an open container keeps: one each for its
// source file, its file in the cache, and a connection to a server.
const ContainerDescriptors = 3

// A Disk is the file system to which an account writes. Disks with the same Name are one disk, and
// their accounts compete for its space.
type Disk struct {
	Name string
	// Free returns how many bytes are free on the disk, or [Unknown].
	Free func() int64
}

// Unknown stands for the free space of a disk that does not report it. It is large enough for every
// request, and small enough to be added up without overflow.
const Unknown = math.MaxInt64 / 8

// A Cache keeps files on a disk that may be deleted, because they can be downloaded again.
type Cache interface {
	// Idle returns how many bytes Free could remove.
	Idle() int64
	// Free removes about n bytes, beginning with the least recently used files, and returns how
	// many bytes it has removed.
	Free(n int64) int64
}

type resource int

const (
	disk resource = iota
	descriptors
	resources // the number of resources
)

// A Ledger keeps the accounts of all open containers, and decides their requests.
//
// Its lock also guards the fields of each account and reservation. The lock is released while a
// disk or a cache is measured, and while anything is freed.
type Ledger struct {
	descriptors func() int64 // returns how many descriptors the accounts may have in all

	mu       sync.Mutex
	accounts map[*Account]bool
	caches   map[Cache]string // the name of each cache's disk
	jobs     []*reservation   // in the order of their reservations
	queue    []*request       // the undecided requests, oldest first
	emptying int              // how many requests are deleting files from caches right now
	uses     uint64           // counts released references, to give each a lastUse
	// charged and returned are running totals of what accounts have written and given back. They
	// show what has happened between two moments.
	charged, returned [resources]int64
	// changed is closed by wake. It is nil if no request has asked for it since then.
	changed chan struct{}
}

// New returns an empty ledger. descriptors returns how many descriptors the ledger may grant in
// all.
func New(descriptors func() int64) *Ledger {
	return &Ledger{descriptors: descriptors, accounts: map[*Account]bool{}, caches: map[Cache]string{}}
}

// wake makes all waiting requests look at the ledger again. The caller must hold l.mu.
func (l *Ledger) wake() {
	if l.changed != nil {
		close(l.changed)
		l.changed = nil
	}
}

// AddCache lets the ledger delete files from c when the disk is short of space, until remove is
// called.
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

// Retry is like [Account.Retry], for an operation that belongs to no container. It frees what is
// idle but never waits, because those who have the resources might be waiting for op.
func (l *Ledger) Retry(on Disk, op func() error) error {
	return l.retry(request{account: &Account{ledger: l, disk: on}, noWait: true}, new(int64), op)
}

// Trim leaves space on a disk for other programs, which cannot ask the ledger for it. It frees idle
// containers and cached files until the rest of them take no more space than the disk has free. A
// container counts as idle here only if it has not been used for minIdle.
func (l *Ledger) Trim(on Disk, minIdle time.Duration) {
	r := request{account: &Account{ledger: l, disk: on}, resource: disk, measure: on.Free, noWait: true, minIdle: minIdle}
	l.mu.Lock()
	s := l.survey(&r, l.cachesFor(&r))
	l.mu.Unlock()
	r.whole = (s.free + s.idle + s.cached) / 2
	_ = l.await(r, func(int64) {}) // It asks for no least amount, so it cannot be refused.
}

// retry implements both Retry methods. When op fails for lack of a resource, the system has shown
// that none is free, whatever the ledger's own figures say. So retry makes a request that counts as
// free only what has been given back since op began.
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

// await queues a request and returns once it has been granted or refused. If it is granted, await
// calls grant with the amount, while the ledger's lock is held.
//
// A request has two amounts: the whole, which it wants, and the least, which it will settle for.
// Each round takes a new [survey], and [survey.decide] applies the first rule that fits:
//
//  1. If the request does not fit, but the survey's figures are stale, wait and look again.
//  2. If even the least amount could never be free, refuse.
//  3. If an earlier job's size is not known yet, wait for it, unless the request is tiny.
//  4. If the whole amount is free, grant it.
//  5. If idle containers and caches have enough to make up the whole amount, close one
//     container or delete cached files, and look again.
//  6. If something is sure to be given back, wait for that.
//  7. Otherwise free all that is idle, and grant what there is. Refuse if that would be
//     less than the least amount.
//
// Rules 3 and 6 do not apply to a request that must not wait. Rule 6 also applies if something was
// written during the survey, because the free amount may then be too low. That wait ends at once.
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

	// A cache may fail to remove the files that it calls idle. Caches then no longer count until
	// the request has waited, so that it does not ask them for ever.
	for useCaches := true; !a.closing; {
		changed := l.nextChange() // Taking it first lets a change during the survey end the wait.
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

// unlocked calls f with the ledger's lock released.
func (l *Ledger) unlocked(f func()) {
	l.mu.Unlock()
	defer l.mu.Lock()
	f()
}

// cachesFor returns the caches that may be emptied for a request.
func (l *Ledger) cachesFor(r *request) (caches []Cache) {
	for c, name := range l.caches {
		if r.resource == disk && name == r.account.disk.Name && !r.onlyFree {
			caches = append(caches, c)
		}
	}
	return caches
}

// freeOne closes one idle container or deletes files from the caches, and reports whether that has
// freed anything. It prefers the container, because decompressing it again costs less than a
// download. The exception is a container that has already had to be reopened in the middle of a
// file.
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
