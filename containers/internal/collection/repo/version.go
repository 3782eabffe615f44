package repo

import (
	"errors"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/index"
)

// A version is a member together with the listing that has been shown for it. It is unrelated to
// the package's version number, and nearly every member only ever has one.
//
// A listing is shown before it is proved, and the kernel caches the entries of a mount. So the
// entries of a version must never change. If the listing turns out to be wrong, or the package
// fails verification before the listing is proved, the version is dropped instead. All its entries
// give that error from then on, and a second version with a different [index.Origin] ID replaces
// it. The second version shows nothing until the package is verified, so it is never dropped in
// turn.
type version struct {
	*member
	key     string                       // unique among the repository's versions; the pool's key
	dropped atomic.Pointer[droppedError] // nil unless the version has been dropped

	mu      sync.Mutex
	shown   xxh3.Uint128 // the hash of the listing that was shown, or zero if none was
	proved  bool         // the listing that was shown is that of the verified package
	suspect bool         // the package must be verified before it is listed again
}

// errRelisted reports that two listings of one package differ, such as the listing that was shown
// and that of the verified package.
var errRelisted = errors.New("package replaced: its files were listed from another version, so try again")

// A droppedError says why a version was dropped. It matches [syscall.ESTALE], which signals to a
// mount that the kernel must forget the version's entries.
type droppedError struct{ cause error }

func (e *droppedError) Error() string { return e.cause.Error() }

func (*droppedError) Is(target error) bool { return target == syscall.ESTALE }

// current returns the member's current version, and creates the first one if necessary.
func (m *member) current() *version {
	if m.latest.Load() == nil {
		m.latest.CompareAndSwap(nil, &version{member: m, key: m.Label})
	}
	return m.latest.Load()
}

// origin returns the origin of the version's entries. Each version has a different ID.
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
	at, _ := v.locate() // It cannot fail, since the package has been read from there.
	return at.failure(dropped)
}

// state returns v.proved and v.suspect.
func (v *version) state() (proved, suspect bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.proved, v.suspect
}

// hasProved reports whether l is the version's listing and has been proved. l may be nil.
func (v *version) hasProved(l *listing) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.proved && l != nil && v.shown == xxh3.Hash128(l.encoded)
}

// show records that l is the version's listing, and reports whether l may be shown. proved says
// whether l is known to be that of the verified package. show refuses l if the version has already
// shown a different listing, or if it has shown none, is suspect, and l is not proved.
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

// distrust records that a wrong package or a wrong listing has turned up, by marking the version as
// suspect. If the version has shown a listing that is not proved, distrust also drops the version
// and gives the member a new one. It returns the error to report, which has the text of cause.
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
