package summary

import (
	"context"
	"path"
	"slices"
	"strings"
)

// A change is all that the checks keep of a pair that may differ.
type change struct {
	pair
	// isStale is set if the package differs, and its release has not risen.
	isStale bool
	// misreported is set if a report of it does not match its manifest.
	misreported bool
	// listed is set if both listings were read. The rest is empty otherwise.
	listed bool
	// came are the new paths, but for those recorded as directories.
	came []pathKey
	// newLibraries are the file names of those that are named like a library.
	newLibraries []string
	// oldDirs are the directories that the old package had.
	oldDirs []string
	moves   []dirMove
	// libraries are the old package's that the new one does not have unchanged, sorted.
	libraries []string
}

// readChanges returns a change for each pair, by name.
func (c *checker) readChanges(ctx context.Context, pairs []pair) (changes []change) {
	var toRead []pair
	for _, p := range pairs {
		hasRisen := !p.isWhole() || p[1].Release > p[0].Release
		if !c.off[kindStranded] || !c.off[kindSymbols] || !c.off[kindConflicts] && p[1] != nil || !c.off[kindReleases] && !hasRisen {
			toRead = append(toRead, p)
		}
	}
	c.noteTrouble(func() { changes = readListings(ctx, c.update, toRead, newChange) }, kindReleases, kindConflicts, kindStranded, kindSymbols)
	slices.SortFunc(changes, func(a, b change) int { return strings.Compare(a.name(), b.name()) })
	return changes
}

// noteTrouble notes the kinds as not checked if work meets trouble.
func (c *checker) noteTrouble(work func(), kinds ...Kind) {
	before := len(c.trouble)
	if work(); len(c.trouble) > before {
		c.note(unreadable, kinds...)
	}
}

func newChange(p pair, l [2]*listing) change {
	c := change{pair: p, listed: l[0] != nil, misreported: l[0].isOfAnotherRelease(p[0]) || l[1].isOfAnotherRelease(p[1])}
	c.isStale = p.isWhole() && p[0].Name == p[1].Name && p[1].Release <= p[0].Release && differsInWhatBothState(p, l)
	if !c.listed {
		return c
	}
	came := l[1].filesNotIn(l[0])
	c.came, c.moves = keysOf(came), findDirMoves(l)
	for _, file := range came {
		if isNamedLikeLibrary(file) {
			c.newLibraries = append(c.newLibraries, path.Base(file))
		}
	}
	for dir := range l[0].dirs() {
		c.oldDirs = append(c.oldDirs, strings.Clone(dir)) // The rest of the path need not be kept.
	}
	c.libraries = librariesNotIn(l[0], l[1])
	return c
}
