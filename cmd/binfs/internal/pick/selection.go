package pick

import (
	"context"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/binfs/binfs/index"
)

// A Path is a part of a tree that a command has been asked to work on.
type Path struct {
	// Typed is the path as the user typed it. It may lead through symbolic links.
	Typed string
	// Matched is set if a glob found the path, so that the user has not named it.
	Matched bool
}

// A Selection is a set of paths, arranged as a tree so that a walk can follow it. Each
// Selection stands for one entry, and says what is wanted of that entry.
type Selection struct {
	// Whole is set if the entry is wanted with everything below it.
	Whole bool
	// Named is set if Whole is set and the user typed this path itself, rather than a glob that
	// matches it.
	Named bool
	// Follow is set if the path ended in a slash. If the entry is a symbolic link, what it
	// leads to is wanted.
	Follow bool
	// Below has the selection for each child of the entry that a path ends at or leads through.
	Below map[string]*Selection
}

// Select returns the selection of a tree's top. Without paths, it selects the whole tree.
func Select(paths []Path) *Selection {
	top := &Selection{Whole: len(paths) == 0}
	for _, p := range paths {
		s := top
		for _, name := range splitPath(p.Typed) {
			if s.Below == nil {
				s.Below = map[string]*Selection{}
			}
			if s.Below[name] == nil {
				s.Below[name] = new(Selection)
			}
			s = s.Below[name]
		}
		if s != top && (strings.HasSuffix(p.Typed, "/") || strings.HasSuffix(p.Typed, "/.")) {
			s.Follow = true
		} else {
			s.Whole, s.Named = true, s.Named || !p.Matched
		}
	}
	return top
}

// splitPath returns the elements of a typed path, without "." and empty ones. After a symbolic
// link, the meaning of ".." cannot be worked out from the text. So everything up to the last ".."
// stays together as one element: a/../b/c becomes "a/..", "b" and "c".
func splitPath(typed string) []string {
	names := slices.DeleteFunc(strings.Split(typed, "/"), func(name string) bool { return name == "" || name == "." })
	for i, name := range slices.Backward(names) {
		if name == ".." {
			return append([]string{strings.Join(names[:i+1], "/")}, names[i+1:]...)
		}
	}
	return names
}

// Child returns the selection for the child with the given name, or nil if no path leads to that
// child. s may be nil.
func (s *Selection) Child(name string) *Selection {
	if s == nil {
		return nil
	}
	return s.Below[name]
}

// Partial returns s if it selects only some of what is below the entry, and otherwise nil.
func (s *Selection) Partial() *Selection {
	if s == nil || s.Whole {
		return nil
	}
	return s
}

// Entries yields the entries of dir that are in s.Below, or all of them if s is nil. If a
// name cannot be looked up, its error comes with an entry that has nothing but that name.
func (s *Selection) Entries(ctx context.Context, dir index.Entry) iter.Seq2[index.Entry, error] {
	if s == nil {
		return index.Entries(ctx, dir.Dir)
	}
	return func(yield func(index.Entry, error) bool) {
		for _, name := range slices.Sorted(maps.Keys(s.Below)) {
			e, err := index.Lstat(ctx, dir, name)
			e.Name = name
			if !yield(e, err) {
				return
			}
		}
	}
}
