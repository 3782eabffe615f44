package budget

import "time"

// A Ref is a kind of reference to an account. A reference says that the container is in use.
type Ref int

const (
	// Call lasts for one method call into the container, so it is sure to end.
	Call Ref = iota
	// Loan lasts for as long as the borrower likes.
	Loan
	// Pin is a weak reference. It stops [Account.MarkClosing], so the container's owner keeps it
	// open. But the container stays idle, and the ledger may close it in a shortage.
	Pin
	refKinds // the number of kinds
)

// An Account records the resources that one container uses, and those that it has been promised.
type Account struct {
	ledger *Ledger
	disk   Disk
	evict  func() // closes the container; nil if the ledger must not

	used [resources]int64
	// granted is how large used[disk] may grow without another request. It drops to zero once no
	// call and no write is in progress.
	granted  int64
	expected int64 // the disk space that the container takes once all of it has been read
	refs     [refKinds]int
	writes   int       // grants of disk space that have not been released
	requests int       // how many of the account's requests are in the queue
	lastUse  uint64    // when a reference was last released, as a count; the clock is too coarse
	usedAt   time.Time // the same moment by the clock
	resumed  bool      // see SetResumed
	closing  bool      // set once the container is being closed, and takes no new references
}

// NewAccount returns an empty account for a container that writes to the given disk. If evict is
// not nil, the ledger may call it when the container is idle. evict must close the container, and
// last of all the account.
func (l *Ledger) NewAccount(on Disk, evict func()) *Account {
	a := &Account{ledger: l, disk: on, evict: evict}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.accounts[a] = true
	return a
}

// update calls f with the ledger's lock held, and then wakes the waiting requests.
func (a *Account) update(f func()) {
	a.ledger.mu.Lock()
	defer a.ledger.mu.Unlock()
	f()
	if a.refs[Call] == 0 && a.writes == 0 {
		a.granted = 0
	}
	a.ledger.wake()
}

// Acquire takes a reference. It reports false if the container is already being closed.
func (a *Account) Acquire(kind Ref) (ok bool) {
	a.update(func() {
		if ok = !a.closing; ok {
			a.refs[kind]++
		}
	})
	return ok
}

// Release gives up a reference that Acquire has taken.
func (a *Account) Release(kind Ref) {
	a.update(func() {
		a.refs[kind]--
		a.ledger.uses++
		a.lastUse, a.usedAt = a.ledger.uses, time.Now()
	})
}

// isIdle reports whether the ledger may close the container.
func (a *Account) isIdle() bool {
	return a.evict != nil && a.refs[Call] == 0 && a.refs[Loan] == 0 && !a.closing
}

// MarkClosing is for an owner that wants to close an unused container. It reports whether the
// container is idle and not pinned. If so, the account takes no new references, and the caller must
// close it.
func (a *Account) MarkClosing() (idle bool) {
	a.update(func() {
		if idle = a.isIdle() && a.refs[Pin] == 0; idle {
			a.closing = true
		}
	})
	return idle
}

// SetResumed records whether the container had to be reopened in the middle of a file that is still
// being read. Such a container will soon be needed again, so the ledger closes it last.
func (a *Account) SetResumed(resumed bool) { a.update(func() { a.resumed = resumed }) }

// Expect records about how much disk space the container takes at its peak, if all of it is read.
func (a *Account) Expect(bytes int64) { a.update(func() { a.expected = min(bytes, maxNeed) }) }

// maxNeed caps the sizes in requests. They come from untrusted files, and their sums must not
// overflow.
const maxNeed = 1 << 50

// Charge records that bytes have been written to the disk. A negative number records that they have
// been freed.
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

// Remaining returns how much more disk space the container is expected to take.
func (a *Account) Remaining() int64 {
	a.ledger.mu.Lock()
	defer a.ledger.mu.Unlock()
	return max(a.expected-a.used[disk], 0)
}

// AcquireDisk requests disk space for a write. The caller reports what it writes to
// [Account.Charge], and calls release when the write has ended. The error is [syscall.ENOSPC] if
// the request is refused.
func (a *Account) AcquireDisk(bytes int64) (release func(), err error) {
	return a.acquireDisk(request{least: bytes, whole: bytes})
}

// AcquireContent is like [Account.AcquireDisk], for one of the steps that make a container's
// content readable, such as downloading it and then decompressing it. It waits for the space that
// all remaining steps need. Otherwise two containers could each finish one step, fill the disk, and
// wait for each other. If that much space will never be free, it settles for bytes.
func (a *Account) AcquireContent(bytes int64) (release func(), err error) {
	return a.acquireDisk(request{least: bytes, whole: max(bytes, a.Remaining())})
}

// TryContent is like [Account.AcquireContent], for reading ahead. It succeeds only if all the
// remaining space is free now. It neither waits nor frees anything.
func (a *Account) TryContent() (release func(), ok bool) {
	bytes := a.Remaining()
	release, err := a.acquireDisk(request{least: bytes, whole: bytes, noWait: true, onlyFree: true})
	return release, err == nil
}

// acquireDisk fills in the remaining fields of a request for disk space, and awaits it unless an
// earlier grant covers it.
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

// AcquireDescriptors requests that the account have n descriptors in all, until it is closed. If
// none can be freed or waited for, the request is granted anyway, since the system may have more
// than the ledger's share.
func (a *Account) AcquireDescriptors(n int) error {
	return a.acquireDescriptors(request{whole: int64(n)})
}

// TryDescriptors is like [Account.AcquireDescriptors], but it reports false rather than wait or
// exceed the ledger's share.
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

// Retry calls op. If op fails because the disk is full or no descriptor is left, Retry frees some
// or waits for some, and calls op again. It returns op's error once nothing more can be had. *need
// is how many bytes op lacks. It is read after each failure, so op may update it.
func (a *Account) Retry(need *int64, op func() error) error {
	return a.ledger.retry(request{account: a}, need, op)
}

// Close gives back everything that the account has. Its waiting requests fail with [os.ErrClosed].
func (a *Account) Close() {
	a.update(func() {
		for r, used := range a.used {
			a.ledger.returned[r] += used
		}
		a.closing, a.used, a.granted, a.expected = true, [resources]int64{}, 0, 0
		a.evict = nil // The function would keep the whole container from being collected.
		delete(a.ledger.accounts, a)
	})
}
