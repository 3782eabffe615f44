//go:build linux

package fs

import (
	"context"
	"errors"
	iofs "io/fs"
	"maps"
)

// sweepAfter is the fewest new names that are worth a sweep.
const sweepAfter = 512

// sweepIfDue forgets the names that have gone from a folder. Nobody need ever ask
// for such a name again, so they are sought out whenever the number of records has
// doubled. That keeps the cost for each name constant.
func (f *filesystem) sweepIfDue() {
	t := &f.inodes
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.sweeping || !f.root.isLive() || t.added < max(t.kept, sweepAfter) {
		return
	}
	t.sweeping, t.added = true, 0
	f.background(func() {
		kept := f.sweep(f.root.record)
		t.mu.Lock()
		defer t.mu.Unlock()
		t.sweeping, t.kept = false, kept
	})
}

// sweep returns how many records it has left below that of a live directory.
func (f *filesystem) sweep(dir *record) (kept int) {
	t := &f.inodes
	t.mu.Lock()
	names, swept := maps.Clone(dir.names), dir.swept
	t.mu.Unlock()

	now, err := dir.live.Refresh()
	changed := err == nil && !now.Origin.ChangeTime.Equal(swept)
	for key, r := range names {
		if changed {
			e, err := dir.live.Lookup(context.Background(), key.name)
			if errors.Is(err, iofs.ErrNotExist) || err == nil && r.live != nil && e.Origin.ID != r.id {
				f.drop(dir, key, r)
				continue
			}
		}
		kept++
		if r.live != nil {
			kept += f.sweep(r)
		}
	}
	if changed {
		t.mu.Lock()
		dir.swept = now.Origin.ChangeTime
		t.mu.Unlock()
	}
	return kept
}

// drop removes a record, and asks the kernel to forget its nodes.
func (f *filesystem) drop(dir *record, key nameKey, r *record) {
	t := &f.inodes
	t.mu.Lock()
	if dir.names[key] == r {
		delete(dir.names, key)
	}
	top := r.node
	t.mu.Unlock()
	if top != nil {
		f.prune(appendTree(nil, &top.Inode, nil))
	}
}
