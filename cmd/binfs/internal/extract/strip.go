package extract

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/index"
)

// strip goes down the given number of levels from dir without making anything, and
// fills the destination from each directory that it comes to, one after another.
func (j *Job) strip(ctx context.Context, dir *directory, wanted *pick.Selection, levels int) {
	if levels == 0 {
		j.fill(ctx, dir, wanted)
		return
	}
	defer dir.release()
	j.each(ctx, dir, wanted, func(e index.Entry) {
		err := e.TypeError() // It might be a container.
		if e.Dir != nil {
			var child *directory
			if child, err = dir.enter(".", e, false); err == nil {
				reopen := dir.spare()
				child.borrow(ctx)
				j.strip(ctx, child, wanted.Child(e.Name).Partial(), levels-1)
				err = reopen()
			}
		}
		j.report(ctx, dir.pathOf(e.Name), err)
	})
}

// A merger tells which entry has each path of the destination, once stripping has
// let several directories of the tree lead to one. Only the walk uses it.
type merger struct {
	levels int
	owners map[string]string // paths of the tree, by path in the destination
	dirs   map[string]*mergedDir
	order  []string // of dirs, parents first
}

// A mergedDir gets its attributes at the very end, since it may be entered again.
type mergedDir struct {
	attributes
	ours bool
}

func newMerger(levels int) *merger {
	return &merger{levels: levels, owners: map[string]string{}, dirs: map[string]*mergedDir{}}
}

func (m *merger) destOf(path string) string {
	for range m.levels {
		_, path, _ = strings.Cut(path, "/")
	}
	return path
}

// claim fails if an earlier entry has the same place, unless both are directories.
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

// adopt takes over the setting of dir's attributes. A stored mode wins over a default
// one. The error is for two stored modes that differ, of which the first is kept.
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

// finish is called once all has been written below top.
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
