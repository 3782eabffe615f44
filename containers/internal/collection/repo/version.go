package repo

import (
	"errors"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/index"
)

// A version is a package together with the listing that has been shown for it.
//
// A listing is shown before the package's hash can prove it, and the kernel remembers
// what it is told. So the entries of a version never change. If the package then fails
// its hash, the version is dropped: all its entries give that error from then on, and a
// second version with another [index.Origin] ID takes its place. That one shows nothing
// until the whole package has matched, so it is never dropped in turn.
type version struct {
	*member
	key     string                       // tells it from all other versions in the repository
	dropped atomic.Pointer[droppedError] // nil unless it has been dropped

	mu      sync.Mutex
	shown   xxh3.Uint128 // a hash of the listing, or zero if none has been shown
	proved  bool         // that listing is of a package that has matched its hash
	suspect bool         // the package must match its hash before it is listed again
}

var errRelisted = errors.New("package replaced: its files were listed from another version, so try again")

// A droppedError says why a version was dropped. It matches ESTALE, from which a mount
// learns that the kernel has to forget the version's listing.
type droppedError struct{ cause error }

func (e *droppedError) Error() string { return e.cause.Error() }

func (*droppedError) Is(target error) bool { return target == syscall.ESTALE }

// current returns the version of the package that a new lookup finds.
func (m *member) current() *version {
	if m.latest.Load() == nil {
		m.latest.CompareAndSwap(nil, &version{member: m, key: m.Label})
	}
	return m.latest.Load()
}

func (v *version) origin() *index.Origin {
	origin := v.repo.origin
	origin.ID, origin.Deletable = v.key+":"+v.Hash, v.isLocal()
	return &origin
}

// check returns an error if the version has been dropped.
func (v *version) check() error {
	dropped := v.dropped.Load()
	if dropped == nil {
		return nil
	}
	at, _ := v.locate() // It has been read from there.
	return at.failure(dropped)
}

// state returns the fields of those names.
func (v *version) state() (proved, suspect bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.proved, v.suspect
}

// hasProved reports whether l, which may be nil, is known to be the right listing.
func (v *version) hasProved(l *listing) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.proved && l != nil && v.shown == xxh3.Hash128(l.encoded)
}

// show makes l the version's listing, and reports whether it could. It cannot if the
// version has shown another, or is suspect and l has not been proved.
func (v *version) show(l *listing, proved bool) bool {
	sum := xxh3.Hash128(l.encoded)
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.shown != sum && (v.shown != xxh3.Uint128{} || v.suspect && !proved) {
		return false
	}
	if v.shown = sum; proved {
		v.proved, v.suspect = true, false
	}
	return true
}

// distrust records that a wrong package or a wrong listing has turned up. It drops the
// version if that has shown a listing without proof. It returns the error to report.
func (v *version) distrust(cause error) error {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.suspect = true
	if v.proved || v.shown == (xxh3.Uint128{}) || v.dropped.Load() != nil {
		return cause
	}
	dropped := &droppedError{cause}
	v.latest.Store(&version{member: v.member, key: v.key + "/2", suspect: true})
	v.dropped.Store(dropped)
	v.repo.drops.Add(1)
	return dropped
}
