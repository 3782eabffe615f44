package summary

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/containers/stone"
	"github.com/binfs/binfs/index"
)

// newFiles returns a Files whose lists, other than Sizes, are empty but not nil, so that JSON shows
// them as [].
func newFiles() *Files {
	return &Files{Added: []distro.Path{}, Removed: []distro.Path{}, Changed: []distro.Path{}, Renamed: []Rename{}, Modes: []ModeChange{}}
}

// count returns the number of changes in f, not counting sizes. f may be nil.
func (f *Files) count() int {
	if f == nil {
		return 0
	}
	return len(f.Added) + len(f.Removed) + len(f.Changed) + len(f.Renamed) + len(f.Modes)
}

// addMode adds a [ModeChange] if the mode differs between two records, unless the type of file
// differs too.
func (f *Files) addMode(was, is stone.Record) {
	if was.Mode != is.Mode && was.Type == is.Type {
		f.Modes = append(f.Modes, ModeChange{distro.Path(is.Path), fmt.Sprintf("%04o", was.Mode), fmt.Sprintf("%04o", is.Mode), changesPrivilege(was, is)})
	}
}

func (f *Files) sort() {
	slices.Sort(f.Added)
	slices.Sort(f.Removed)
	slices.Sort(f.Changed)
	slices.SortFunc(f.Renamed, func(a, b Rename) int { return cmp.Compare(a.From, b.From) })
	slices.SortFunc(f.Modes, func(a, b ModeChange) int { return cmp.Compare(a.Path, b.Path) })
	slices.SortFunc(f.Sizes, func(a, b FileSize) int { return cmp.Compare(a.Path, b.Path) })
}

// OfTrees summarizes the differences between any two trees, path by path. Unlike [OfPackages], it
// reads the content of the files.
func OfTrees(ctx context.Context, sides [2]compare.Side, opts compare.Options) *Summary {
	f := newFiles()
	f.Sizes = []FileSize{}
	s := &Summary{Files: f}
	opts.Detail, opts.Renames = compare.Exact, true
	for c, trouble := range compare.Trees(ctx, sides, opts) {
		if trouble != nil {
			s.Trouble = append(s.Trouble, trouble)
			continue
		}
		s.Privileges = addPrivilege(s.Privileges, recordOf(c.OldPath, c.Old), recordOf(c.NewPath, c.New))
		s.addSize(ctx, c)
		switch {
		case (c.Old == nil || c.New == nil) && isImplied(ctx, cmp.Or(c.Old, c.New)):
		case c.Old == nil:
			f.Added = append(f.Added, distro.Path(c.NewPath))
		case c.New == nil:
			f.Removed = append(f.Removed, distro.Path(c.OldPath))
		default:
			f.addChange(c)
		}
	}
	f.sort()
	sortPrivileges(s.Privileges)
	return s
}

// addSize adds the old and the new size of a changed path to s.Files. If a size cannot be
// determined, it adds the error to s.Trouble instead.
func (s *Summary) addSize(ctx context.Context, c compare.Change) {
	var size Size
	var err error
	if size.From, err = sizeOf(ctx, c.Old); err != nil {
		s.Trouble = append(s.Trouble, &compare.Error{Side: 0, Path: c.OldPath, Err: err})
	} else if size.To, err = sizeOf(ctx, c.New); err != nil {
		s.Trouble = append(s.Trouble, &compare.Error{Side: 1, Path: c.NewPath, Err: err})
	} else {
		s.Files.addSize(distro.Path(c.Path()), size)
	}
}

// isImplied reports whether e is a directory that is not empty. Such a directory is not listed as
// added or removed, because the paths below it imply that.
func isImplied(ctx context.Context, e *index.Entry) bool {
	if e.Dir == nil {
		return false
	}
	_, err := e.Dir.At(ctx, 0)
	return !errors.Is(err, io.EOF) // The walk meets any other error next, and reports it.
}

// recordOf describes the entry e of a tree in the form of a stone's record. It returns the zero
// value if e is nil.
func recordOf(path string, e *index.Entry) stone.Record {
	if e == nil {
		return stone.Record{}
	}
	return stone.Record{Path: path, Type: index.TypeName(e.Mode), Mode: index.Permissions(e.Mode), UID: e.UID, GID: e.GID}
}

// addChange adds a file that is on both sides, as renamed or changed. A new mode is listed
// separately, and does not by itself make the file count as changed.
func (f *Files) addChange(c compare.Change) {
	f.addMode(recordOf(c.OldPath, c.Old), recordOf(c.NewPath, c.New))
	isOther := func(name string) bool { return name != compare.ModeAttribute }
	switch {
	case c.Renamed:
		f.Renamed = append(f.Renamed, Rename{distro.Path(c.OldPath), distro.Path(c.NewPath)})
	case c.Content != nil || slices.ContainsFunc(c.Attributes, isOther):
		f.Changed = append(f.Changed, distro.Path(c.NewPath))
	}
}

// Paths returns each path that differs in any way, and may return a path twice. For a renamed file
// it returns the new path. f may be nil.
func (f *Files) Paths() (paths []string) {
	if f == nil {
		return nil
	}
	for _, path := range slices.Concat(f.Added, f.Removed, f.Changed) {
		paths = append(paths, string(path))
	}
	for _, r := range f.Renamed {
		paths = append(paths, string(r.To))
	}
	for _, m := range f.Modes {
		paths = append(paths, string(m.Path))
	}
	return paths
}
