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

// A rootDir is a directory of a root that may still lack packages.
//
// A name that is there keeps working, and keeps its slot when more packages come.
// Their names are added at the end, so a listing that is under way misses none. If
// one of them takes a name over, the old slot has vanished.
type rootDir struct {
	root *root
	path string // from the top of the root

	mu      sync.Mutex
	shows   *merged       // what entries has been brought up to
	entries []index.Entry // by slot; without a name if vanished
	slots   map[string]int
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

// find waits long for the packages that are lacking only if it has no answer without them.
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

// update brings the entries up to a later layout.
func (d *rootDir) update(l *layout) error {
	ctx := context.Background() // All is in memory.
	var now []index.Entry
	own, err := index.Lstat(ctx, index.Entry{Mode: fs.ModeDir, Dir: l.dir}, d.path)
	if err == nil && own.Dir != nil { // Otherwise a later package has put something else here.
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

func sameEntry(a, b index.Entry) bool {
	return a.Mode == b.Mode && a.Target == b.Target && ownerOf(a) == ownerOf(b)
}

func ownerOf(e index.Entry) (key string) {
	if file, ok := e.File.(index.Downloader); ok {
		key, _ = file.Download()
	}
	return key
}
