//go:build linux

package fs

import (
	"context"
	"errors"
	"hash/crc32"
	iofs "io/fs"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	gofs "github.com/hanwen/go-fuse/v2/fs"

	"github.com/binfs/binfs/index"
)

const (
	rootIno = 1
	// blockSlots is how many neighbouring slots of a directory get their numbers as one [block].
	blockSlots = 64
)

// An inodeTable gives out inode numbers. It counts them up, so they cannot collide. It also
// remembers them, so an entry keeps its number after the kernel has forgotten its node.
//
// Most entries never change, and are numbered by their slot in their directory. That costs a few
// dozen bytes for each block of slots, rather than for each entry. An entry that has an Origin of
// its own, as each name in a folder does, can be replaced. It is numbered by its name, and gets a
// [record].
type inodeTable struct {
	mu         sync.Mutex
	last       uint64 // the last number that was given out
	generation uint64 // the last one given out; it tells apart versions that share a number
	seen       uint64 // how many entries are known to exist, for statfs
	// added counts the records that were made since the last sweep. kept counts the records that
	// survived that sweep.
	added, kept int
	sweeping    bool
}

// A record describes the top of the mount, or one version of a name that can be replaced. It stores
// the inode numbers of everything below that entry, so dropping the record frees those too.
type record struct {
	attr       gofs.StableAttr
	id, fileID string // the ID and FileID of the entry's Origin
	// latest has the attributes from the latest lookup, if the entry is in a live directory.
	latest atomic.Pointer[hostAttrs]
	// slot is the entry's position in the latest listing of that directory.
	slot atomic.Int32
	live index.Live // nil unless the entry is itself a live directory
	// withdrawn is set once [node.withdraw] has been called for a node below.
	withdrawn atomic.Bool

	// Guarded by the table's mu.
	names  map[nameKey]*record // for the entries below that have an Origin
	blocks map[blockKey]block  // for all other entries below
	swept  time.Time           // a live directory's ChangeTime at its last sweep
}

// hostAttrs are the attributes of a file of the host that touch, chmod and chown can change.
type hostAttrs struct {
	mode   iofs.FileMode
	origin *index.Origin
}

// A nameKey is a name in the directory that has the inode number dir.
type nameKey struct {
	dir  uint64
	name string
}

// A blockKey is the position of a block among those of the directory that has the inode number dir.
type blockKey struct{ dir, number uint64 }

// A block is blockSlots consecutive inode numbers.
type block struct {
	first uint64 // the number for the block's first slot
	used  uint8  // how many of its slots are known to exist
}

// An identity is an entry's type, inode number and generation, by which go-fuse tells nodes apart.
// record is the entry's own, or the nearest above it.
type identity struct {
	attr   gofs.StableAttr
	record *record
}

// init starts the count at a number that depends on the source's version. Git compares files by
// inode number and by times in whole seconds. With a fixed start, it could mistake two versions
// that were mounted on the same directory for the same files. The numbers fit into 31 bits for the
// sake of old programs.
func (t *inodeTable) init(sourceID string) {
	t.last = rootIno + uint64(crc32.ChecksumIEEE([]byte(sourceID))>>2)
}

func newRecord(e index.Entry, attr gofs.StableAttr) *record {
	r := &record{attr: attr}
	r.live, _ = e.Dir.(index.Live)
	if e.Origin != nil {
		r.id, r.fileID, r.swept = e.Origin.ID, e.Origin.FileID, e.Origin.ChangeTime
	}
	return r
}

// identify returns the identity of an entry of dir, and gives the entry a number if it has none.
func (t *inodeTable) identify(dir *node, e index.Entry) identity {
	t.mu.Lock()
	defer t.mu.Unlock()
	ino := dir.StableAttr().Ino
	if e.Origin != nil {
		r := t.byName(dir.record, nameKey{ino, e.Name}, e)
		return identity{r.attr, r}
	}
	return identity{gofs.StableAttr{Mode: typeBits(e.Mode), Ino: t.bySlot(dir.record, ino, e.Slot)}, dir.record}
}

// byName returns the record of an entry that has an Origin. New content gets a new record and so a
// new node, which keeps the kernel from mixing its cached pages with the old ones. It gets a new
// inode number too, unless it is still the same file of the host. Then only the generation changes,
// because cp refuses to copy a growing log whose number changes between stat and open.
func (t *inodeTable) byName(parent *record, key nameKey, e index.Entry) *record {
	known := parent.names[key]
	attr := gofs.StableAttr{Mode: typeBits(e.Mode)}
	sameType := known != nil && known.attr.Mode == attr.Mode
	switch {
	case sameType && known.id == e.Origin.ID:
		return known
	case sameType && known.fileID != "" && known.fileID == e.Origin.FileID:
		t.generation++
		attr.Ino, attr.Gen = known.attr.Ino, t.generation
	default:
		attr.Ino = t.next(1)
	}
	if known == nil {
		t.seen++
		t.added++
	}
	if parent.names == nil {
		parent.names = map[nameKey]*record{}
	}
	r := newRecord(e, attr)
	parent.names[key] = r
	return r
}

// bySlot returns the inode number of the entry in a slot of the directory that has the number dir.
func (t *inodeTable) bySlot(r *record, dir uint64, slot int) uint64 {
	key, within := blockKey{dir, uint64(slot / blockSlots)}, uint8(slot%blockSlots)
	b, ok := r.blocks[key]
	if !ok {
		b.first = t.next(blockSlots)
	}
	if within >= b.used {
		t.seen += uint64(within + 1 - b.used)
		b.used = within + 1
		if r.blocks == nil {
			r.blocks = map[blockKey]block{}
		}
		r.blocks[key] = b
	}
	return b.first + uint64(within)
}

// next gives out n consecutive numbers, and returns the first.
func (t *inodeTable) next(n uint64) uint64 {
	t.last += n
	return t.last - n + 1
}

// records returns about how many names have a record.
func (t *inodeTable) records() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.kept + t.added
}

// count returns how many entries have been known to exist, the top included.
func (t *inodeTable) count() uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.seen + 1
}

// sweepAfter is the fewest new names that are worth a sweep.
const sweepAfter = 512

// sweepIfDue starts a sweep in the background if the number of records has doubled since the last
// one. A sweep drops the records of names that have been deleted from a folder, which no lookup may
// ever come to notice. Waiting for the number to double keeps the average cost of each name
// constant.
func (t *inodeTable) sweepIfDue(f *filesystem) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.sweeping || !f.root.isLive() || t.added < max(t.kept, sweepAfter) {
		return
	}
	t.sweeping, t.added = true, 0
	f.background(func() {
		kept := t.sweep(f, f.root.record, &f.root.Inode)
		t.mu.Lock()
		defer t.mu.Unlock()
		t.sweeping, t.kept = false, kept
	})
}

// sweep drops the records of names that have gone from a live directory or from one below
// it, and returns how many records are left there. known is the directory's node, or nil if
// the kernel has none.
func (t *inodeTable) sweep(f *filesystem, dir *record, known *gofs.Inode) (kept int) {
	t.mu.Lock()
	names, swept := maps.Clone(dir.names), dir.swept
	t.mu.Unlock()

	now, err := dir.live.Refresh()
	changed := err == nil && !now.Origin.ChangeTime.Equal(swept)
	for key, r := range names {
		child := knownChild(known, key.name, r)
		if changed {
			e, err := dir.live.Lookup(context.Background(), key.name)
			if errors.Is(err, iofs.ErrNotExist) || err == nil && r.live != nil && e.Origin.ID != r.id {
				t.drop(dir, key, r)
				if child != nil {
					f.prune(appendTree(nil, child, nil))
				}
				continue
			}
		}
		kept++
		if r.live != nil {
			kept += t.sweep(f, r, child)
		}
	}
	if changed {
		t.mu.Lock()
		dir.swept = now.Origin.ChangeTime
		t.mu.Unlock()
	}
	return kept
}

// drop removes the record of a name, unless a newer one has replaced it.
func (t *inodeTable) drop(dir *record, key nameKey, r *record) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if dir.names[key] == r {
		delete(dir.names, key)
	}
}
