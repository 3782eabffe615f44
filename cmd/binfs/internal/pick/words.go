// Package pick interprets the arguments of a command line: it decides which of them are sources,
// and which paths in the sources' trees they select. It also has all the glob matching of the
// commands.
//
// A source is a file, a folder or a URL that binfs opens as a tree. A path in the tree may be an
// argument of its own, or may be joined to the source, as in pack.spp/assets. A typed path is a
// path as the user wrote it. It may be a glob, need not be clean, and may lead through symbolic
// links. In identifiers, a word is one argument.
//
// A command uses the package in this order:
//
//   - [Split], [Targets] and [Sorter] divide the arguments into sources and typed paths.
//   - [Expand] replaces a glob with the paths that match, or explains why there are none.
//   - [Locate] looks up one path, and [Select] arranges several for a walk.
//
// There are two dialects of glob. Expand and [MatchEnd] use that of package doublestar, which has
// braces and **, and in which * does not match a slash. [Pattern] is the dialect of GNU's tools,
// for flags such as find's -name and --exclude.
package pick

import (
	"cmp"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/binfs/binfs/containers"
)

// Clean returns a typed path in the form that trees use: cleaned by [path.Clean], and without a
// leading slash. The top of the tree is ".".
func Clean(typed string) string { return path.Clean(strings.TrimLeft(typed, "/")) }

// A Target is a source and the typed paths in it. If Paths is empty, the whole source is meant.
type Target struct {
	Source string
	Paths  []string
}

// NewTarget returns the target for a SOURCE argument and its PATH arguments. A path that is joined
// to the source comes first in Paths. repo is as for [Split].
func NewTarget(word string, paths []string, repo bool) Target {
	source, inner, joined := Split(word, repo)
	if joined {
		paths = append([]string{inner}, paths...)
	}
	return Target{source, paths}
}

// Targets parses arguments of the form SOURCE PATH..., or SOURCE/PATH.... Only the second form can
// name several sources. In that form, an argument that is not joined to a source is a path in the
// preceding source. words must not be empty, and repo is as for [Split].
func Targets(words []string, repo bool) []Target {
	all := []Target{NewTarget(words[0], nil, repo)}
	if len(all[0].Paths) == 0 {
		return []Target{{words[0], words[1:]}}
	}
	for _, word := range words[1:] {
		last := &all[len(all)-1]
		switch source, inner, joined := Split(word, repo); {
		case !joined:
			last.Paths = append(last.Paths, word)
		case source == last.Source:
			last.Paths = append(last.Paths, inner)
		default:
			all = append(all, Target{source, []string{inner}})
		}
	}
	return all
}

// Split divides an argument into a source and the path that is joined to it. It looks on disk for
// the first element that is not a directory, so pack.spp/assets becomes pack.spp and assets. If no
// path is joined, source is the whole argument.
//
// repo says that the source is a repository. The path may then also be joined to the repository's
// directory, to a snapshot such as repo#tag/old, or to the URL of its index.
func Split(word string, repo bool) (source, inner string, joined bool) {
	if repo {
		if source, inner, joined := splitSnapshot(word); joined {
			return source, inner, true
		}
	}
	if containers.IsURL(word) {
		if repo {
			return splitIndexURL(word)
		}
		return word, "", false
	}
	lastDir := 0
	for i := len(filepath.VolumeName(word)) + 1; i <= len(word); i++ {
		if i < len(word) && !os.IsPathSeparator(word[i]) {
			continue
		}
		info, err := os.Stat(word[:i])
		switch {
		case err == nil && info.IsDir():
			lastDir = i
		case err == nil && i < len(word):
			return word[:i], cmp.Or(filepath.ToSlash(word[i+1:]), "."), true
		case err != nil && repo && lastDir > 0 && isTopOfRepo(word[lastDir+1:i]):
			return word[:lastDir], filepath.ToSlash(word[lastDir+1:]), true
		default:
			return word, "", false
		}
	}
	return word, "", false
}

// isTopOfRepo reports whether name can be an entry in the top directory of a repository's tree.
func isTopOfRepo(name string) bool {
	return slices.Contains([]string{"header.json", "packages", "stones", "root", "root.json"}, name)
}

// Splits returns each way to divide a URL into a repository's folder and a path that is joined to
// it, shortest source first. The text alone is ambiguous: "root" in https://host/a/root/usr may be
// the directory of the repository's tree, or a folder on the server. So the caller has to try each
// way.
func Splits(url string) (ways []Target) {
	end := strings.IndexAny(url+"?", "?#")
	names := strings.Split(url[:end], "/")
	const afterHost = 3
	for i := afterHost; i < len(names); i++ {
		if isTopOfRepo(names[i]) {
			ways = append(ways, Target{strings.Join(names[:i], "/") + "/" + url[end:], []string{strings.Join(names[i:], "/")}})
		}
	}
	return ways
}

// afterSnapshot matches a source that ends in a snapshot, followed by a path. Its groups are the
// source, the path, and the first element of the path.
var afterSnapshot = regexp.MustCompile(`^(.*#(?:stream|tag|history)/[^/]+)/(([^/]+).*)$`)

// splitSnapshot splits an argument such as repo#tag/old/root into repo#tag/old and root. It does
// not split an argument that exists on disk.
func splitSnapshot(word string) (source, inner string, joined bool) {
	m := afterSnapshot.FindStringSubmatch(word)
	if _, err := os.Stat(word); m == nil || !isTopOfRepo(m[3]) || err == nil {
		return word, "", false
	}
	return m[1], m[2], true
}

// splitIndexURL splits a URL that continues after the name of a repository's index, such as
// https://host/stone.index/stones. A query or a snapshot at the end of the URL stays with the
// source.
func splitIndexURL(url string) (source, inner string, joined bool) {
	end := strings.IndexAny(url+"?", "?#")
	for _, index := range []string{"/stone.index", "/moss-root-index.json"} {
		if before, after, found := strings.Cut(url[:end], index+"/"); found {
			return before + index + url[end:], cmp.Or(after, "."), true
		}
	}
	return url, "", false
}
