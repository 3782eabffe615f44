package cli

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"
	"github.com/bmatcuk/doublestar/v4"

	"github.com/binfs/binfs/index"
)

// treePath is the plain form of a path that a user gave.
func treePath(typed string) string { return path.Clean(strings.TrimLeft(typed, "/")) }

// A target is paths in one source.
type target struct {
	source string
	paths  []string
}

// targets reads the arguments SOURCE PATH..., or SOURCE/PATH....
func targets(args []string) (all []target) {
	if _, _, joined := splitSource(args[0]); !joined {
		return []target{{args[0], args[1:]}}
	}
	for _, arg := range args {
		source, inner, joined := splitSource(arg)
		if !joined {
			inner = arg
		} else if len(all) == 0 || all[len(all)-1].source != source {
			all = append(all, target{source: source})
		}
		last := &all[len(all)-1]
		last.paths = append(last.paths, inner)
	}
	return all
}

// splitSource splits a path that goes on inside a file, such as pack.spp/assets.
func splitSource(arg string) (source, inner string, joined bool) {
	for i, c := range arg {
		if c != '/' || i == 0 {
			continue
		}
		if info, err := os.Stat(arg[:i]); err != nil {
			break
		} else if !info.IsDir() {
			return arg[:i], cmp.Or(arg[i+1:], "."), true
		}
	}
	return "", "", false
}

// expandAll expands each typed path, and notes those that match nothing.
func (t target) expandAll(ctx context.Context, root index.Entry, failed *failures) (paths []string) {
	for _, typed := range t.paths {
		found, err := expand(ctx, typed, root)
		failed.at(t.source, typed, err)
		paths = append(paths, found...)
	}
	return paths
}

// expand returns the paths that a typed one stands for in any of the
// trees: itself if an entry has that very name, and else the matches of a glob.
// If there are none, its error suggests a path that is near.
func expand(ctx context.Context, typed string, roots ...index.Entry) ([]string, error) {
	clean := treePath(typed)
	var failure error
	for _, root := range roots {
		if _, failure = index.Lstat(ctx, root, typed); failure == nil {
			return []string{typed}, nil
		}
	}
	if !errors.Is(failure, fs.ErrNotExist) {
		return nil, failure
	}

	var matches []string
	if strings.ContainsAny(clean, "*?[{") && doublestar.ValidatePattern(clean) {
		for _, root := range roots {
			found, err := glob(ctx, root, clean)
			if err != nil {
				return nil, err
			}
			matches = append(matches, found...)
		}
	}
	if len(matches) > 0 {
		return matches, nil
	}
	if near := nearPath(ctx, roots[0], clean); near != "" {
		return nil, nearPathError{near}
	}
	return nil, failure
}

// glob enters only the directories that could hold a match.
func glob(ctx context.Context, root index.Entry, pattern string) (matches []string, err error) {
	base, _ := doublestar.SplitPattern(pattern)
	top, err := index.Stat(ctx, root, base)
	if err != nil {
		return nil, nil //nolint:nilerr // Nothing matches, and the caller has a better error.
	}
	segments := strings.Split(pattern, "/")
	// From a segment that can span several, nothing more can be ruled out.
	open := slices.IndexFunc(segments, func(s string) bool { return s == "**" || strings.Count(s, "{") != strings.Count(s, "}") })
	err = index.Walk(ctx, base, top, func(p string, _ index.Entry, err error) error {
		depth := strings.Count(p, "/") + 1
		switch {
		case err != nil || p == base:
			return err
		case doublestar.MatchUnvalidated(pattern, p):
			matches = append(matches, p)
			return fs.SkipDir
		case open >= 0 && depth > open:
			return nil
		case depth >= len(segments) || !doublestar.MatchUnvalidated(path.Join(segments[:depth]...), p):
			return fs.SkipDir
		}
		return nil
	})
	return matches, err
}

// A nearPathError is [fs.ErrNotExist] with a suggestion.
type nearPathError struct{ near string }

func (m nearPathError) Error() string {
	return "no such file or directory; did you mean " + m.near + "?"
}
func (nearPathError) Unwrap() error { return fs.ErrNotExist }

// nearPath returns a path that exists and that the user may have meant, or "".
func nearPath(ctx context.Context, root index.Entry, missing string) string {
	for _, dir := range []string{"files", "files/usr", "assets", "root", "sections", "messages", "packages", "stones"} {
		if _, err := index.Lstat(ctx, root, dir+"/"+missing); err == nil {
			return dir + "/" + missing
		}
	}
	// Otherwise one of its names may be mistyped.
	near, here := ".", root
	for name := range strings.SplitSeq(missing, "/") {
		e, err := index.Stat(ctx, root, path.Join(near, name))
		if err != nil && here.Dir != nil {
			name = nearName(ctx, here.Dir, name)
			e, err = index.Lstat(ctx, root, path.Join(near, name))
		}
		if err != nil || name == "" {
			return ""
		}
		near, here = path.Join(near, name), e
	}
	return near
}

// nearName returns the name in dir that is fewest edits away, if that is few.
func nearName(ctx context.Context, dir index.Dir, name string) (near string) {
	const maxLooks = 1 << 16
	fewest, looks := min(len(name)/3, 2)+1, 0
	for e, err := range index.Entries(ctx, dir) {
		if looks++; err != nil || looks > maxLooks {
			break
		}
		stem := strings.TrimSuffix(e.Name, path.Ext(e.Name))
		if edits := min(editDistance(name, e.Name), editDistance(name, stem)); edits < fewest {
			near, fewest = e.Name, edits
		}
	}
	return near
}

func editDistance(a, b string) int {
	return levenshtein.ComputeDistance(strings.ToLower(a), strings.ToLower(b))
}
