// Package find selects the entries of a tree by name, path and type.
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
	// Globs, if not nil, is from [pick.MatchEnd].
	Globs func(path string) bool
	// Sizes asks for the size of each match.
	Sizes bool
	// FollowLinks is for a tree from [links.Follow].
	FollowLinks bool
	// Plain, if not nil, is told of each file that is not shown as a container.
	Plain func(ctx context.Context, v parallel.Visit)

	names, paths []pick.Pattern
	types        [][]string
}

// AddName adds the test -name, or -iname.
func (q *Query) AddName(pattern string, ignoreCase bool) {
	q.names = append(q.names, pick.NewPattern(pattern, ignoreCase))
}

// AddPath adds the test -path. Paths are printed without the "./" of GNU find, so a
// pattern loses that too.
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

// A Match is a selected entry, or else has an error.
type Match struct {
	parallel.Visit
	Size int64
}

// Search yields the matches among top, which lies at the path start below root, and
// all below it. The top of a tree has no name, and is never one. prefix is what will
// be printed before each path: -path may match with or without it.
func (q *Query) Search(ctx context.Context, root, top index.Entry, start, prefix string) iter.Seq[Match] {
	filter := func(ctx context.Context, v *parallel.Visit) bool {
		q.follow(ctx, root, start, v)
		// What -path rules out is not listed, which spares a repository's other packages.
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
		if errors.Is(v.Err, links.ErrDangling) { // It is reported, and then tested as a link.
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

// follow leaves a container's link that leads nowhere as it is, as GNU find does.
// Packages are full of links to what other packages bring.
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

func (q *Query) allPaths(test func(pick.Pattern, string) bool, prefix, path string) bool {
	for _, pattern := range q.paths {
		if !test(pattern, path) && (prefix == "" || !test(pattern, strings.TrimPrefix(prefix, "./")+path)) {
			return false
		}
	}
	return true
}

// GlobMatches reports whether a word, as a GLOB, matches anything in a tree.
func GlobMatches(ctx context.Context, root index.Entry, word string) bool {
	globs, err := pick.MatchEnd([]string{word})
	if err != nil {
		return false
	}
	found := false
	// An error comes again when the tree is searched.
	_ = index.Walk(ctx, ".", root, func(path string, _ index.Entry, _ error) error {
		found = found || globs(path)
		return nil
	})
	return found
}
