// Package find does the work of binfs find. It selects the entries of a tree by name, path and
// type, with the tests of GNU find. Build a [Query] and call [Query.Search]; the caller prints the
// matches.
package find

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"path"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/links"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/index"
)

// A Query selects the entries that pass all of its tests. The zero value selects all.
type Query struct {
	// Globs, if not nil, is a test that an entry's path must pass. [pick.MatchEnd] makes it from
	// the command's GLOB arguments.
	Globs func(path string) bool
	// Sizes asks for the size of each match.
	Sizes bool
	// FollowLinks tests the targets of symbolic links instead of the links, as find -L does. The
	// tree must come from [links.Follow].
	FollowLinks bool
	// Plain, if not nil, is called for each regular file that the walk finds, selected or not. It
	// lets the command give a hint about containers that were not opened. It is called from several
	// goroutines.
	Plain func(ctx context.Context, v parallel.Visit)

	names, paths []pick.Pattern
	types        [][]string // for each -type, the names of the types that it allows
}

// AddName adds the test -name, or -iname.
func (q *Query) AddName(pattern string, ignoreCase bool) {
	q.names = append(q.names, pick.NewPattern(pattern, ignoreCase))
}

// AddPath adds the test -path. Unlike GNU find, binfs prints paths without a leading "./", so that
// prefix is removed from the pattern too.
func (q *Query) AddPath(pattern string) {
	q.paths = append(q.paths, pick.NewPattern(strings.TrimPrefix(pattern, "./"), false))
}

var typeNames = map[string]string{"f": "file", "d": "dir", "l": "symlink", "c": "char", "b": "block", "p": "fifo", "s": "socket"}

// AddType adds the test -type, which takes letters separated by commas.
func (q *Query) AddType(letters string) error {
	var names []string
	for letter := range strings.SplitSeq(letters, ",") {
		if typeNames[letter] == "" {
			return fmt.Errorf("%q is not one of f, d, l, c, b, p and s", letter)
		}
		names = append(names, typeNames[letter])
	}
	q.types = append(q.types, names)
	return nil
}

// A Match is a selected entry or, if Err is set, a path at which the search met an error.
type Match struct {
	parallel.Visit
	Size int64 // set only with Query.Sizes
}

// Search yields the matches among top and everything below it, in the order of the tree. top is the
// entry at the path start below root. root itself has no name, and never matches.
//
// prefix is what the caller will print before each path. A -path pattern may match the path with or
// without it.
func (q *Query) Search(ctx context.Context, root, top index.Entry, start, prefix string) iter.Seq[Match] {
	filter := func(ctx context.Context, v *parallel.Visit) bool {
		q.follow(ctx, root, start, v)
		// Do not enter a directory below which -path cannot match. In a repository, that avoids
		// fetching the listings of the other packages.
		if v.Entry.Dir != nil && !q.allPaths(pick.Pattern.MayMatchBelow, prefix, v.Path) {
			v.Entry.Dir = nil
		}
		return true
	}
	worker := func(ctx context.Context, v parallel.Visit, emit func(Match) bool) {
		if q.Plain != nil && v.Entry.File != nil {
			q.Plain(ctx, v)
		}
		if !q.FollowLinks && links.LeadsOut(ctx, root, start, &v) && q.allPaths(pick.Pattern.MayMatchBelow, prefix, v.Path) {
			passed := Match{Visit: v}
			passed.Err = links.ErrNotFollowed
			emit(passed)
		}
		if errors.Is(v.Err, links.ErrDangling) { // Report the error, and then test the entry as a link.
			emit(Match{Visit: v})
			v.Err, v.Entry.File, v.Entry.Mode = nil, nil, fs.ModeSymlink|fs.ModePerm
		}
		if v.Err == nil && !q.selects(prefix, v) {
			return
		}
		m := Match{Visit: v}
		if v.Err == nil && q.Sizes {
			m.Size, m.Err = v.Entry.Size(ctx)
		}
		emit(m)
	}
	first := parallel.Visit{Path: start, Entry: top}
	q.follow(ctx, root, start, &first)
	return parallel.Walk(ctx, start, first.Entry, filter, func() parallel.Worker[Match] { return worker })
}

// follow replaces a link in v with its target, if FollowLinks is set. A dangling link inside a
// container stays a link and is no error, as in GNU find, because packages are full of links to
// files of other packages.
func (q *Query) follow(ctx context.Context, root index.Entry, start string, v *parallel.Visit) {
	if !q.FollowLinks {
		return
	}
	links.Resolve(ctx, root, start, v)
	if v.Entry.File == nil && pick.IsAbsent(v.Err) {
		v.Err = nil
	}
}

func (q *Query) selects(prefix string, v parallel.Visit) bool {
	if v.Path == "." || q.Globs != nil && !q.Globs(v.Path) {
		return false
	}
	for _, name := range q.names {
		if !name.Match(path.Base(v.Path)) {
			return false
		}
	}
	for _, types := range q.types {
		if !slices.Contains(types, index.TypeName(v.Entry.Mode)) {
			return false
		}
	}
	return q.allPaths(pick.Pattern.Match, prefix, v.Path)
}

// allPaths reports whether test passes for every -path pattern, on path either with or without
// prefix.
func (q *Query) allPaths(test func(pick.Pattern, string) bool, prefix, path string) bool {
	for _, pattern := range q.paths {
		if !test(pattern, path) && (prefix == "" || !test(pattern, strings.TrimPrefix(prefix, "./")+path)) {
			return false
		}
	}
	return true
}

// GlobMatches reports whether word, taken as a GLOB argument, matches any path in the tree. The
// command uses it to decide whether an argument is a GLOB or another source.
func GlobMatches(ctx context.Context, root index.Entry, word string) bool {
	globs, err := pick.MatchEnd([]string{word})
	if err != nil {
		return false
	}
	found := false
	// Errors are ignored here. The search itself meets them again and reports them.
	_ = index.Walk(ctx, ".", root, func(path string, _ index.Entry, _ error) error {
		found = found || globs(path)
		return nil
	})
	return found
}
