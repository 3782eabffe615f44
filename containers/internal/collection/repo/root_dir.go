package repo

import (
	"cmp"
	"context"
	"io"
	"io/fs"
	"path"
	"sync"

	"github.com/binfs/binfs/index"
)

// A rootDir is a directory of a root that may have unreadable packages. It shows the directory as
// the root's latest [layout] has it. The top of a root is always a rootDir. A directory below it is
// one too, unless it comes from a final layout whose lack is nil, and so can never change.
//
// A slot is an entry's position, as given to [index.Dir.At]. When more packages become readable,
// existing entries keep their slots, and new entries are added at the end. So a program that is
// reading the directory at that time misses no name. If a new package takes over a name, the name
// gets a new slot, and At returns [fs.ErrNotExist] for the old one.
type rootDir struct {
	root *root
	path string // from the top of the root

	mu      sync.Mutex
	shows   *merged        // the tree from which entries was last updated
	entries []index.Entry  // by slot; an entry that has vanished has an empty Name
	slots   map[string]int // the slot of each name
}

func (d *rootDir) At(ctx context.Context, slot int) (index.Entry, error) {
	return d.find(ctx, io.EOF, func() (int, bool) { return slot, 0 <= slot && slot < len(d.entries) })
}

func (d *rootDir) Lookup(ctx context.Context, name string) (index.Entry, error) {
	return d.find(ctx, fs.ErrNotExist, func() (slot int, found bool) {
		slot, found = d.slots[name]
		return slot, found
	})
}

// find implements At and Lookup. search returns the slot of the wanted entry and whether there is
// one, and is called with d.mu locked. absent is the error for an entry that is certainly not
// there. While packages are unreadable, [layout.lack] replaces absent.
//
// If the root already has the entry, find waits only briefly for an attempt to get the missing
// listings. Otherwise it waits until the attempt has ended.
func (d *rootDir) find(ctx context.Context, absent error, search func() (int, bool)) (index.Entry, error) {
	if l := d.root.recent(ctx); l != nil {
		if e, found, err := d.search(l, search); found || err != nil {
			return e, err
		}
	}
	l, err := d.root.current(ctx)
	if err != nil {
		return index.Entry{}, err
	}
	e, found, err := d.search(l, search)
	if !found && err == nil {
		err = cmp.Or(l.lack, absent)
	}
	return e, err
}

// search brings d up to date, and returns the entry in the slot that the function search picks. l
// is the layout that the caller has seen. It decides whether the entry is provisional, and whether
// the answer is recorded as uncertain.
func (d *rootDir) search(l *layout, search func() (int, bool)) (e index.Entry, found bool, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if latest := d.root.latest.Load(); d.shows != latest.merged {
		if err := d.update(latest); err != nil {
			return e, false, err
		}
	}
	slot, found := search()
	if !found {
		return e, false, nil
	}
	e = d.entries[slot]
	if e.Name == "" {
		return e, false, fs.ErrNotExist
	}
	if l.contested[path.Join(d.path, e.Name)] {
		d.root.answerFrom(l)
	}
	e.Provisional = !l.final
	return e, true, nil
}

// update changes d's entries to those that the directory has in l. Unchanged entries keep their
// slots. The caller must hold d.mu.
func (d *rootDir) update(l *layout) error {
	ctx := context.Background() // The tree is in memory, so nothing waits.
	var now []index.Entry
	own, err := index.Lstat(ctx, index.Entry{Mode: fs.ModeDir, Dir: l.dir}, d.path)
	if err == nil && own.Dir != nil { // Otherwise a newly listed package has replaced the directory.
		if now, err = entriesOf(ctx, own.Dir); err != nil {
			return err
		}
	}

	slots := make(map[string]int, len(now))
	for _, e := range now {
		slot, known := d.slots[e.Name]
		if !known || !sameEntry(d.entries[slot], e) {
			if e.Dir != nil && (!l.final || l.lack != nil) {
				e.Dir = &rootDir{root: d.root, path: path.Join(d.path, e.Name)}
			}
			slot = len(d.entries)
			e.Slot = slot
			d.entries = append(d.entries, e)
		}
		slots[e.Name] = slot
	}
	for name, slot := range d.slots {
		if kept, ok := slots[name]; !ok || kept != slot {
			d.entries[slot] = index.Entry{}
		}
	}
	d.shows, d.slots = l.merged, slots
	return nil
}

// sameEntry reports whether two entries with one name, from different layouts, are the same.
func sameEntry(a, b index.Entry) bool {
	return a.Mode == b.Mode && a.Target == b.Target && ownerOf(a) == ownerOf(b)
}

// ownerOf returns the key of the version that a regular file comes from, or "" for any other kind
// of entry. The pool's files give that key through [index.Downloader].
func ownerOf(e index.Entry) (key string) {
	if file, ok := e.File.(index.Downloader); ok {
		key, _ = file.Download()
	}
	return key
}
