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

// Expand returns the paths that a typed one stands for in any of the trees: itself
// if an entry has that very name, and else the matches of a glob. It leaves out
// matches below another, so it suits a command that descends by itself.
//
// If nothing matches, the error names a flag that would add the path, or suggests a path
// that is near. If directories that might hold a match cannot be listed, the matches come
// with an [*UnlistedError].
func Expand(ctx context.Context, typed string, roots ...index.Entry) ([]string, error) {
	return expand(ctx, typed, roots, false)
}

// ExpandAll is like [Expand], but with the matches below another too.
func ExpandAll(ctx context.Context, typed string, roots ...index.Entry) ([]string, error) {
	return expand(ctx, typed, roots, true)
}

// ExpandFiles is like [ExpandAll], for a command that takes no directories. A glob
// with ** cannot help matching them, so they are left out if it matches anything else.
func ExpandFiles(ctx context.Context, typed string, root index.Entry) ([]string, error) {
	paths, err := ExpandAll(ctx, typed, root)
	if !strings.Contains(typed, "**") {
		return paths, err
	}
	files := slices.DeleteFunc(slices.Clone(paths), func(p string) bool {
		e, _ := index.Stat(ctx, root, p) // An error comes again when the file is read.
		return e.Dir != nil
	})
	if len(files) == 0 {
		return paths, err
	}
	return files, err
}

// IsAbsent reports whether an error says that a path is not there, as opposed to
// that it could not be looked up.
func IsAbsent(err error) bool {
	_, unlisted := errors.AsType[*UnlistedError](err)
	return !unlisted && (errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR))
}

// An UnlistedError names the directories that a glob could not look into.
type UnlistedError struct {
	Paths  []string
	Causes []error // one for each path
}

func (u *UnlistedError) Error() string { return u.Paths[0] + ": " + u.Causes[0].Error() }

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

// HasMeta reports whether a word has a character that is special in a glob.
func HasMeta(word string) bool { return strings.ContainsAny(word, "*?[{") }

// A globber enters only the directories that could hold a match.
type globber struct {
	pattern  string
	segments []string
	// fixed is how many of the first segments each match exactly one name. From a
	// segment that can span several, nothing more can be ruled out.
	fixed    int
	nested   bool
	dirsOnly bool // as a final slash asks; it stays on the matches, so links are followed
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

func (g *globber) search(ctx context.Context, root index.Entry) {
	base, _ := doublestar.SplitPattern(g.pattern)
	g.searchIn(ctx, root, base)
}

// searchIn follows dir if it is a link. As in a shell, ** follows none.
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

// match returns a path as it is to be listed, and whether it matches.
func (g *globber) match(ctx context.Context, root index.Entry, p string) (string, bool) {
	matches := doublestar.MatchUnvalidated(g.pattern, p)
	if !matches || !g.dirsOnly {
		return p, matches
	}
	_, err := index.Lstat(ctx, root, p+"/") // Any other error comes again when the match is used.
	return p + "/", !IsAbsent(err) && !errors.Is(err, syscall.ELOOP)
}

func (g *globber) fail(dir string, err error) {
	g.unlisted.Paths = append(g.unlisted.Paths, dir)
	g.unlisted.Causes = append(g.unlisted.Causes, err)
}
