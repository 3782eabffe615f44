package budget

import "time"

// A Hold is a way of keeping a container from being idle.
type Ref int

const (
	// Call lasts for one call into the container, and so ends by itself.
	Call Ref = iota
	// Loan lasts for as long as the borrower likes.
	Loan
	// Pin keeps the container open unless the ledger needs what it has.
	Pin
	refKinds
)

// An Account is what one container has, and has been promised.
type Account struct {
	ledger *Ledger
	disk   Disk
	evict  func() // nil if only its owner may close it

	used [resources]int64
	// granted is how much disk it may come to use. It lapses with the last call or write.
	granted  int64
	expected int64 // its disk once all of it has been read
	refs     [refKinds]int
	writes   int    // grants that have not been released
	requests int    // in the queue
	lastUse  uint64 // orders the accounts, which the clock is too coarse for
	usedAt   time.Time
	resumed  bool
	closing  bool
}

// NewAccount returns an empty account. evict, if not nil, lets the ledger close the
// container when it is idle, and must end by closing the account.
func (l *Ledger) NewAccount(on Disk, evict func()) *Account {
	a := &Account{ledger: l, disk: on, evict: evict}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.accounts[a] = true
	return a
}

// update runs f under the lock, and has the waiting requests look again.
func (a *Account) update(f func()) {
	a.ledger.mu.Lock()
	defer a.ledger.mu.Unlock()
	f()
	if a.refs[Call] == 0 && a.writes == 0 {
		a.granted = 0
	}
	a.ledger.wake()
}

// Acquire keeps the container from being idle. It reports false if that is too late.
func (a *Account) Acquire(kind Ref) (ok bool) {
	a.update(func() {
		if ok = !a.closing; ok {
			a.refs[kind]++
		}
	})
	return ok
}

// Release ends a hold.
func (a *Account) Release(kind Ref) {
	a.update(func() {
		a.refs[kind]--
		a.ledger.uses++
		a.lastUse, a.usedAt = a.ledger.uses, time.Now()
	})
}

func (a *Account) isIdle() bool {
	return a.evict != nil && a.refs[Call] == 0 && a.refs[Loan] == 0 && !a.closing
}

// MarkClosing reports whether the container is idle. If so, it can no longer be
// acquired, and the caller must close it.
func (a *Account) MarkClosing() (idle bool) {
	a.update(func() {
		if idle = a.isIdle() && a.refs[Pin] == 0; idle {
			a.closing = true
		}
	})
	return idle
}

// SetResumed says whether the container had to be reopened in the middle of a file
// that is still being read. It is then the last to be closed.
func (a *Account) SetResumed(resumed bool) { a.update(func() { a.resumed = resumed }) }

// Expect says about how much disk the container takes at its peak, if all of it is read.
func (a *Account) Expect(bytes int64) { a.update(func() { a.expected = min(bytes, maxNeed) }) }

// maxNeed keeps the sums of sizes that a file declares from overflowing.
const maxNeed = 1 << 50

// Charge counts bytes that have been written to the disk, or freed if it is negative.
func (a *Account) Charge(bytes int64) {
	a.update(func() {
		if a.ledger.accounts[a] {
			a.used[disk] += bytes
			a.granted += min(bytes, 0) // What is given back is no longer promised.
			a.ledger.charged[disk] += max(bytes, 0)
			a.ledger.returned[disk] += max(-bytes, 0)
		}
	})
}

// Remaining returns how much more disk the container is expected to take.
func (a *Account) Remaining() int64 {
	a.ledger.mu.Lock()
	defer a.ledger.mu.Unlock()
	return max(a.expected-a.used[disk], 0)
}

// AcquireDisk sets bytes aside for a write, which ends with release.
func (a *Account) AcquireDisk(bytes int64) (release func(), err error) {
	return a.acquireDisk(request{least: bytes, whole: bytes})
}

// AcquireContent is [Account.AcquireDisk] for the first step of reading the content.
// It waits for the room that all the steps need, so that two containers never wait for
// each other half done. If that room will never come, the bytes alone will do.
func (a *Account) AcquireContent(bytes int64) (release func(), err error) {
	return a.acquireDisk(request{least: bytes, whole: max(bytes, a.Remaining())})
}

// TryContent is [Account.AcquireContent] for reading ahead. It takes only room that is free.
func (a *Account) TryContent() (release func(), ok bool) {
	bytes := a.Remaining()
	release, err := a.acquireDisk(request{least: bytes, whole: bytes, noWait: true, onlyFree: true})
	return release, err == nil
}

func (a *Account) acquireDisk(r request) (release func(), err error) {
	r.account, r.resource, r.measure = a, disk, a.disk.Free
	r.least, r.whole = min(r.least, maxNeed), min(r.whole, maxNeed)
	grant := func(bytes int64) {
		a.granted = max(a.granted, a.used[disk]+bytes)
		a.writes++
	}
	var covered bool
	a.update(func() {
		if covered = a.used[disk]+r.least <= a.granted; covered {
			a.writes++
		}
	})
	if !covered {
		if err := a.ledger.await(r, grant); err != nil {
			return nil, err
		}
	}
	return func() { a.update(func() { a.writes-- }) }, nil
}

// AcquireDescriptors gives the account n descriptors in all, until it is closed. If
// none can be freed or waited for, it gets them all the same, and the system decides.
func (a *Account) AcquireDescriptors(n int) error {
	return a.acquireDescriptors(request{whole: int64(n)})
}

// TryDescriptors is like [Account.AcquireDescriptors], but fails rather than wait or
// go past the ledger's number.
func (a *Account) TryDescriptors(n int) bool {
	return a.acquireDescriptors(request{least: int64(n), whole: int64(n), noWait: true}) == nil
}

func (a *Account) acquireDescriptors(r request) error {
	l := a.ledger
	var has bool
	a.update(func() { has = a.used[descriptors] >= r.whole })
	if has {
		return nil
	}
	r.account, r.resource, r.measure, r.isLimit = a, descriptors, l.descriptors, true
	return l.await(r, func(int64) { a.used[descriptors] = r.whole })
}

// Retry calls op, and again for as long as it fails for want of disk or descriptors
// and some are given back. need says how many bytes that takes, once op has failed.
func (a *Account) Retry(need *int64, op func() error) error {
	return a.ledger.retry(request{account: a}, need, op)
}

// Close gives back all that the account has, and ends its requests.
func (a *Account) Close() {
	a.update(func() {
		for r, used := range a.used {
			a.ledger.returned[r] += used
		}
		a.closing, a.used, a.granted, a.expected = true, [resources]int64{}, 0, 0
		a.evict = nil // It leads to the whole container.
		delete(a.ledger.accounts, a)
	})
}
