// Package pick turns the words of a command line into sources, and into paths in
// their trees. It is the home of all globs.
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

// Clean returns the plain form of a path that a user typed.
func Clean(typed string) string { return path.Clean(strings.TrimLeft(typed, "/")) }

// A Target is paths in one source, as they were typed. No paths mean all of it.
type Target struct {
	Source string
	Paths  []string
}

// NewTarget reads a SOURCE, which may have a path joined to it, and further
// paths. repo is as for [Split].
func NewTarget(word string, paths []string, repo bool) Target {
	source, inner, joined := Split(word, repo)
	if joined {
		paths = append([]string{inner}, paths...)
	}
	return Target{source, paths}
}

// Targets reads the words SOURCE PATH..., or SOURCE/PATH.... In the second form,
// a word that is not joined is a path in the source before it.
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

// Split splits a word that goes on inside a file, such as pack.spp/assets. If the
// word names a repository, the path may also be joined to the repository's
// directory, to its snapshot, or to the URL of its index. Any other word is all source.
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

func isTopOfRepo(name string) bool {
	return slices.Contains([]string{"header.json", "packages", "stones", "root", "root.json"}, name)
}

// Splits returns each way in which the URL of a repository's folder may have a path
// joined to it. Only the server can tell that from a folder with such a name as "root".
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

var afterSnapshot = regexp.MustCompile(`^(.*#(?:stream|tag|history)/[^/]+)/(([^/]+).*)$`)

// splitSnapshot splits a word such as repo#tag/old/root.
func splitSnapshot(word string) (source, inner string, joined bool) {
	m := afterSnapshot.FindStringSubmatch(word)
	if _, err := os.Stat(word); m == nil || !isTopOfRepo(m[3]) || err == nil {
		return word, "", false
	}
	return m[1], m[2], true
}

// splitIndexURL keeps a query and a snapshot with the source.
func splitIndexURL(url string) (source, inner string, joined bool) {
	end := len(url)
	if i := strings.IndexAny(url, "?#"); i >= 0 {
		end = i
	}
	for _, index := range []string{"/stone.index", "/moss-root-index.json"} {
		if before, after, found := strings.Cut(url[:end], index+"/"); found {
			return before + index + url[end:], cmp.Or(after, "."), true
		}
	}
	return url, "", false
}
