package check

import (
	"context"
	"path"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/summary"
)

// A change is all that the checks keep of a pair that may differ.
type change struct {
	distro.Pair
	// isStale is set if the package differs, and its release has not risen.
	isStale bool
	// misreported is set if a .jsonc of it does not match its manifest.
	misreported bool
	// listed is set if both listings were read. The rest is empty otherwise.
	listed bool
	// came are the new paths, but for those recorded as directories.
	came []distro.PathKey
	// newLibraries are the file names of those that are named like a library.
	newLibraries []string
	// oldDirs are the directories that the old package had.
	oldDirs []string
	moves   []dirMove
	// libraries are the old package's that the new one does not have unchanged, sorted.
	libraries []string
}

// readChanges returns a change for each pair, by name.
func (c *checker) readChanges(ctx context.Context, pairs []distro.Pair) (changes []change) {
	var toRead []distro.Pair
	for _, p := range pairs {
		hasRisen := !p.IsWhole() || p[1].Release > p[0].Release
		if !c.off[kindStranded] || !c.off[kindSymbols] || !c.off[kindConflicts] && p[1] != nil || !c.off[kindReleases] && !hasRisen {
			toRead = append(toRead, p)
		}
	}
	c.noteTrouble(func() { changes = slices.Collect(distro.ReadListings(ctx, c.Update, toRead, newChange)) }, kindReleases, kindConflicts, kindStranded, kindSymbols)
	slices.SortFunc(changes, func(a, b change) int { return strings.Compare(a.Name(), b.Name()) })
	return changes
}

// noteTrouble notes the kinds as not checked if work meets trouble.
func (c *checker) noteTrouble(work func(), kinds ...Kind) {
	before := len(c.Trouble)
	if work(); len(c.Trouble) > before {
		c.note(unreadable, kinds...)
	}
}

func newChange(p distro.Pair, l [2]*distro.Listing) change {
	c := change{Pair: p, listed: l[0] != nil, misreported: l[0].IsOfAnotherRelease(p[0]) || l[1].IsOfAnotherRelease(p[1])}
	if p.IsWhole() && p[0].Name == p[1].Name && p[1].Release <= p[0].Release {
		_, c.isStale = summary.Compare(p, l)
	}
	if !c.listed {
		return c
	}
	came := l[1].FilesNotIn(l[0])
	c.came, c.moves = distro.KeysOf(came), findDirMoves(l)
	for _, file := range came {
		if isNamedLikeLibrary(file) {
			c.newLibraries = append(c.newLibraries, path.Base(file))
		}
	}
	for dir := range l[0].Dirs() {
		c.oldDirs = append(c.oldDirs, strings.Clone(dir)) // The rest of the path need not be kept.
	}
	c.libraries = librariesNotIn(l[0], l[1])
	return c
}
