package pick

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"syscall"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/binfs/binfs/index"
)

// Expand returns the paths that a typed path stands for in any of the trees. If an entry has
// exactly that path, Expand returns typed alone. Otherwise it treats typed as a glob, and returns
// the matches. It leaves out matches that are below another match, so it suits a command that
// descends into directories by itself.
//
// If nothing matches, the error names a flag that would add the path to the tree, or suggests a
// similar path, where it can. If directories that might contain a match cannot be listed, the
// matches are returned together with an [*UnlistedError].
func Expand(ctx context.Context, typed string, roots ...index.Entry) ([]string, error) {
	return expand(ctx, typed, roots, false)
}

// ExpandAll is like [Expand], but also returns the matches that are below another match.
func ExpandAll(ctx context.Context, typed string, roots ...index.Entry) ([]string, error) {
	return expand(ctx, typed, roots, true)
}

// ExpandFiles is like [ExpandAll], for a command that takes no directories. A glob with **
// inevitably matches directories, so ExpandFiles leaves them out, unless it matches nothing else.
func ExpandFiles(ctx context.Context, typed string, root index.Entry) ([]string, error) {
	paths, err := ExpandAll(ctx, typed, root)
	if !strings.Contains(typed, "**") {
		return paths, err
	}
	files := slices.DeleteFunc(slices.Clone(paths), func(p string) bool {
		e, _ := index.Stat(ctx, root, p) // An error recurs when the file is read.
		return e.Dir != nil
	})
	if len(files) == 0 {
		return paths, err
	}
	return files, err
}

// IsAbsent reports whether err means that a path does not exist, as opposed to that it could not be
// looked up.
func IsAbsent(err error) bool {
	_, unlisted := errors.AsType[*UnlistedError](err)
	return !unlisted && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR))
}

// An UnlistedError names the directories that could not be listed while a glob was expanded.
type UnlistedError struct {
	Paths  []string
	Causes []error // one for each path
}

func (u *UnlistedError) Error() string { return u.Paths[0] + ": " + u.Causes[0].Error() }

// expand implements [Expand], or [ExpandAll] if nested is set.
func expand(ctx context.Context, typed string, roots []index.Entry, nested bool) ([]string, error) {
	var failure error
	for _, root := range roots {
		_, err := index.Lstat(ctx, root, typed)
		if err == nil {
			return []string{typed}, nil
		}
		if failure == nil || IsAbsent(failure) {
			failure = err
		}
	}
	pattern := Clean(typed)
	if IsAbsent(failure) && namedClass.MatchString(pattern) {
		return nil, errNamedClass
	}
	if HasMeta(pattern) && doublestar.ValidatePattern(pattern) {
		g := newGlobber(pattern, nested)
		g.dirsOnly = strings.HasSuffix(typed, "/")
		for _, root := range roots {
			g.search(ctx, root)
		}
		switch {
		case g.unlisted.Paths != nil:
			return g.matches, &g.unlisted
		case g.matches != nil:
			return g.matches, nil
		}
	}
	if IsAbsent(failure) {
		if advice := adviceFor(ctx, roots[0], pattern); advice != "" {
			return nil, fmt.Errorf("%w; %s", failure, advice)
		}
	}
	if errors.Is(failure, fs.ErrNotExist) {
		if near := nearPath(ctx, roots[0], pattern); near != "" {
			return nil, nearPathError{near}
		}
	}
	return nil, failure
}

// HasMeta reports whether word has a character that is special in a glob.
func HasMeta(word string) bool { return strings.ContainsAny(word, "*?[{") }

// A globber collects the paths in a tree that match a glob. It enters only the directories that
// could contain a match.
type globber struct {
	pattern  string
	segments []string // pattern, split at its slashes
	// fixed is the number of leading segments that each match exactly one element of a path. The
	// next segment is ** or has a slash between braces, so it can match several elements, and below
	// that depth no directory can be ruled out.
	fixed  int
	nested bool // look for further matches below a match
	// dirsOnly is set if the glob ended in a slash, and so matches only directories. The matches
	// keep the slash, so that a link to a directory is followed.
	dirsOnly bool
	matches  []string
	unlisted UnlistedError
}

func newGlobber(pattern string, nested bool) *globber {
	g := &globber{pattern: pattern, segments: strings.Split(pattern, "/"), nested: nested}
	g.fixed = slices.IndexFunc(g.segments, func(s string) bool { return s == "**" || strings.Count(s, "{") != strings.Count(s, "}") })
	if g.fixed < 0 {
		g.fixed = len(g.segments)
	}
	return g
}

// search adds the matches in one tree. It starts at the deepest directory that the pattern names
// without a wildcard.
func (g *globber) search(ctx context.Context, root index.Entry) {
	base, _ := doublestar.SplitPattern(g.pattern)
	g.searchIn(ctx, root, base)
}

// searchIn adds the matches below dir, following dir if it is a symbolic link. As in a shell, **
// follows no links.
func (g *globber) searchIn(ctx context.Context, root index.Entry, dir string) {
	top, err := index.Stat(ctx, root, dir)
	if IsAbsent(err) || errors.Is(err, syscall.ELOOP) {
		return
	}
	if err == nil {
		err = index.Walk(ctx, dir, top, func(p string, e index.Entry, err error) error {
			switch {
			case err != nil:
				g.fail(p, err)
			case p != dir && !g.visit(ctx, root, p, e):
				return fs.SkipDir
			}
			return nil
		})
	}
	if err != nil {
		g.fail(dir, err)
	}
}

// visit adds the path p of entry e if it matches, and reports whether there may be matches to
// collect below it.
func (g *globber) visit(ctx context.Context, root index.Entry, p string, e index.Entry) (descend bool) {
	if match, ok := g.match(ctx, root, p); ok {
		g.matches = append(g.matches, match)
		if !g.nested {
			return false
		}
	}
	switch depth := strings.Count(p, "/") + 1; {
	case depth > g.fixed:
		return true
	case depth == len(g.segments) || !doublestar.MatchUnvalidated(path.Join(g.segments[:depth]...), p):
		return false
	case e.Target != "":
		g.searchIn(ctx, root, p)
	}
	return true
}

// match reports whether p matches, and returns it with a final slash if dirsOnly is set.
func (g *globber) match(ctx context.Context, root index.Entry, p string) (string, bool) {
	matches := doublestar.MatchUnvalidated(g.pattern, p)
	if !matches || !g.dirsOnly {
		return p, matches
	}
	_, err := index.Lstat(ctx, root, p+"/") // Any other error recurs when the match is used.
	return p + "/", !IsAbsent(err) && !errors.Is(err, syscall.ELOOP)
}

func (g *globber) fail(dir string, err error) {
	g.unlisted.Paths = append(g.unlisted.Paths, dir)
	g.unlisted.Causes = append(g.unlisted.Causes, err)
}
