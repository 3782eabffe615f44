package extract

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/index"
)

// strip descends the given number of levels in the tree without creating anything. It then writes
// the contents of each directory at that depth into the destination, one directory after another.
// Leaves on the way down are dropped. Like fill, strip releases dir.
func (j *Job) strip(ctx context.Context, dir *directory, wanted *pick.Selection, levels int) {
	if levels == 0 {
		j.fill(ctx, dir, wanted)
		return
	}
	defer dir.release()
	j.each(ctx, dir, wanted, func(e index.Entry) {
		if e.Dir == nil {
			return // Nothing is left of its path.
		}
		child, err := dir.enter(".", e, false)
		if err == nil {
			reopen := dir.spare()
			child.borrow(ctx)
			j.strip(ctx, child, wanted.Child(e.Name).Partial(), levels-1)
			err = reopen()
		}
		j.report(ctx, dir.pathOf(e.Name), err)
	})
}

// A merger detects the collisions that [Job.Strip] causes, by which several paths of the tree have
// the same path in the destination. For example, a/x and b/x both become x. Colliding directories
// are merged, and any other collision is an error. Only the walking goroutine uses the merger.
type merger struct {
	levels int
	owners map[string]string     // the path in the tree that has each path in the destination
	dirs   map[string]*mergedDir // by path in the destination
	order  []string              // the keys of dirs, parents first
}

// A mergedDir is a directory of the destination whose attributes are set only at the end of the
// job, since another directory of the tree may yet be merged into it.
type mergedDir struct {
	attributes
	ours bool // set if finish is to set the attributes
}

func newMerger(levels int) *merger {
	return &merger{levels: levels, owners: map[string]string{}, dirs: map[string]*mergedDir{}}
}

// destOf returns the path in the destination for a path in the tree.
func (m *merger) destOf(path string) string {
	for range m.levels {
		_, path, _ = strings.Cut(path, "/")
	}
	return path
}

// claim records that the entry e at the given path of the tree takes its path in the destination.
// It fails if an earlier entry has taken that path, unless both are directories.
func (m *merger) claim(path string, e index.Entry) error {
	dest := m.destOf(path)
	switch owner, taken := m.owners[dest]; {
	case !taken:
		m.owners[dest] = path
	case e.Dir == nil || m.dirs[dest] == nil:
		return NameError(fmt.Sprintf("not written, since %s also comes to be %s", owner, dest))
	}
	return nil
}

// adopt takes over the setting of dir's attributes, which finish then does. Among merged
// directories, a stored mode wins over a default one. If two stored modes differ, the first is kept
// and adopt returns an error.
func (m *merger) adopt(dir *directory) error {
	dest, a, ours := m.destOf(dir.path), dir.job.attributesOf(dir.entry), dir.ours
	dir.ours = false
	switch first := m.dirs[dest]; {
	case first == nil:
		m.dirs[dest], m.order = &mergedDir{a, ours}, append(m.order, dest)
	case a.exact && !first.exact:
		first.attributes, m.owners[dest] = a, dir.path
	case a.exact && a.mode != first.mode && first.ours:
		return NameError(fmt.Sprintf("its mode is not kept, since %s also comes to be %s, and has another", m.owners[dest], dest))
	}
	return nil
}

// finish sets the attributes of the adopted directories, children first, and warns if stripping
// left nothing to write. It must be called after everything below top has been written.
func (m *merger) finish(ctx context.Context, top *directory) {
	j := top.job
	if len(m.owners) == 0 {
		j.report(ctx, ".", skipped(fmt.Sprintf("nothing is left to write once %d names are stripped", m.levels)))
	}
	for _, dest := range slices.Backward(m.order) {
		if !m.dirs[dest].ours {
			continue
		}
		dir, err := top.enter(dest, top.entry, false)
		if err == nil {
			err = dir.disk.setAttributes(m.dirs[dest].attributes)
			dir.release()
		}
		j.report(ctx, m.owners[dest], err)
	}
}
