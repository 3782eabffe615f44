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
	// blockSlots is how many neighbouring slots share one block of numbers.
	blockSlots = 64
)

// inodeTable gives out inode numbers by counting, so they cannot collide, and
// remembers them, so they survive the kernel forgetting a node.
//
// Most entries are numbered by their slot, which costs a few dozen bytes for a
// directory, rather than for each of its entries. A name whose content can change in
// place has an Origin of its own, as in a folder, and gets a [record].
type inodeTable struct {
	mu         sync.Mutex
	last       uint64
	generation uint64
	seen       uint64 // entries known to exist
	// added counts the records since the last sweep, which left kept of them.
	added, kept int
	sweeping    bool
}

// A record is the top of the mount, or one version of a name that can change. It
// has the numbers of all that lies below, so dropping it frees those too.
type record struct {
	attr       gofs.StableAttr
	id, fileID string // from its Origin
	// latest is how an entry of a live directory was last found.
	latest atomic.Pointer[hostAttrs]
	// slot is where it was in the latest listing of that directory.
	slot atomic.Int32
	live index.Live // if it is such a directory itself
	// withdrawn is set once [node.withdraw] has been called for a node below.
	withdrawn atomic.Bool

	// Guarded by the table's mu.
	names  map[nameKey]*record
	blocks map[blockKey]block
	swept  time.Time // the ChangeTime of a live directory that had all of names
}

// hostAttrs are what touch, chmod and chown change.
type hostAttrs struct {
	mode   iofs.FileMode
	origin *index.Origin
}

type nameKey struct {
	dir  uint64
	name string
}

type blockKey struct{ dir, number uint64 }

type block struct {
	first uint64
	used  uint8
}

// An identity is what go-fuse tells a node by, and the record that the node uses.
type identity struct {
	attr   gofs.StableAttr
	record *record
}

// init starts the count at a number that depends on the source's version. Git
// compares times by the second, so without that it could take two versions that
// were mounted on one directory for the same files. The numbers fit 31 bits for
// the sake of old programs.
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

// identify numbers an entry of dir.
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

// byName makes new content a new node, so the kernel can never mix its cached
// pages with the old. Its number is new too, unless it is the same file of the
// host: cp refuses a log whose number changes between stat and open.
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

// sweepIfDue forgets the names that have gone from a folder. Nobody need ever ask
// for such a name again, so they are sought out whenever the number of records has
// doubled. That keeps the cost for each name constant.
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
