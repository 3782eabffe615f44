// Package compare shows how trees differ: directly, or as stable text for
// another tool to compare.
package compare

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/index"
)

// A Side is one of the two things to compare.
type Side struct {
	Root index.Entry
	// Path, if not empty, is the part of the tree to start from.
	Path string
}

// A Change is how one path differs.
type Change struct {
	// Old and New are nil on the side that lacks the path.
	Old, New *index.Entry
	// OldPath and NewPath start at the tops of their trees.
	OldPath, NewPath string
	Renamed          bool
	// Unseen is set for two containers that differ in bytes which their trees do not
	// show. The one note says where, and Content has the containers' own bytes.
	Unseen bool
	// Attributes names what differs besides the content, and Notes describes that for
	// people, as in "mode 0644 -> 0755".
	Attributes, Notes []string
	// Content is nil if the bytes are the same.
	Content *ContentChange
}

// Path returns the new path, or the old one of what was removed.
func (c Change) Path() string {
	if c.New == nil {
		return c.OldPath
	}
	return c.NewPath
}

func (c Change) paths() [2]string { return [2]string{c.OldPath, c.NewPath} }

// An Error is trouble on side 0 (old) or 1 (new).
type Error struct {
	Side int
	Path string
	Err  error
}

func (e *Error) Error() string { return e.Path + ": " + e.Err.Error() }

// A Detail says how much is found out about files that differ.
type Detail int

// The levels of detail. Each adds to the one before.
const (
	// Brief asks only whether entries differ, and trusts stored digests. It may
	// leave out Notes, and then sets an empty Content for any difference.
	Brief Detail = iota
	// Exact reads the files, and so tells content and attributes apart.
	Exact
	// Text loads both sides of a changed text.
	Text
	// Deep also looks into ELF files and compressed texts.
	Deep
)

// Options changes how trees are compared.
type Options struct {
	// Paths, if not empty, are the only parts to compare.
	Paths []pick.Path
	// Exclude, if not nil, picks the paths to pass over, unless they are in Paths. It is
	// given each path as it is printed, and may be called from any goroutine.
	Exclude func(path string) bool
	Detail  Detail
	// AllText takes every file for text, whatever its bytes.
	AllText bool
	// Renames pairs removed and added files, as package rename does.
	Renames bool
	// Progress is given the size of each old file as it is done, from any goroutine.
	Progress func(int64)
}

// Trees yields each change between two sides, and an [Error] for each path that
// cannot be compared. They come in order of name, but header.json, which mostly
// has sizes and checksums, comes last in its directory.
func Trees(ctx context.Context, sides [2]Side, opts Options) iter.Seq2[Change, *Error] {
	return func(yield func(Change, *Error) bool) {
		trees := &comparison{opts, sides}
		var moved renames
		if opts.Renames {
			moved = findRenames(ctx, trees)
		}
		newComparer := func() examiner[Change] { return (&comparer{comparison: trees, renames: moved}).compare }
		own := &comparer{comparison: trees}
		var latest [2]string
		for o := range examine(ctx, trees, newComparer) {
			if files, ok := (pair{o.value.Old, o.value.New}).asContainerBytes(); ok {
				var differs bool
				if differs, o.trouble = own.compareContainers(ctx, &o.value, files, latest); !differs && o.trouble == nil {
					continue
				}
			}
			// Texts may be large, so only the one that is due is loaded.
			if change := o.value; o.trouble == nil && change.Content != nil && !change.Unseen && opts.Detail >= Text {
				o.trouble = change.Content.load(opts)
				if o.trouble != nil {
					o.trouble.Path = change.paths()[o.trouble.Side]
				}
			}
			latest = o.value.paths()
			if o.trouble != nil {
				latest[o.trouble.Side] = o.trouble.Path
			}
			if !yield(o.value, o.trouble) {
				return
			}
		}
		if err := ctx.Err(); err != nil {
			yield(Change{}, &Error{Path: ".", Err: err})
		}
	}
}

// Inputs returns the files and the whole packages whose content [Trees] would read.
func Inputs(ctx context.Context, sides [2]Side, opts Options) (inputs []index.Entry) {
	add := func(p pair) {
		for side, e := range p {
			if e != nil && (e.File != nil || isContainer(e)) {
				input := *e
				input.Origin = cmp.Or(e.Origin, sides[side].Root.Origin)
				inputs = append(inputs, input)
			}
		}
	}
	visit := func(_ context.Context, s step) bool {
		if s.trouble == nil && !s.entries.hasDir() {
			add(s.entries)
		}
		return true
	}
	addWhole := func(n node) bool {
		if n.whole {
			add(n.entries)
		}
		return n.whole
	}
	walker{comparison: &comparison{opts, sides}, visit: visit, delegate: addWhole}.walk(ctx)
	return inputs
}

// A comparer compares one pair of entries at a time.
type comparer struct {
	*comparison
	renames renames
	buffers [2][]byte
}

func (c *comparer) compare(ctx context.Context, n node) (change Change, differs bool, trouble *Error) {
	if _, ok := n.entries.asContainerBytes(); ok { // They wait for the verdict on their trees.
		return Change{Old: n.entries[0], New: n.entries[1], OldPath: n.path(0), NewPath: n.path(1)}, true, nil
	}
	if c.renames.movedAway(n) {
		return change, false, nil
	}
	change.Renamed, trouble = c.renames.addOldSide(ctx, c.sides[0].Root, &n)
	entries := n.entries.withKnownModes().withKnownOwners()
	change.Old, change.New = entries[0], entries[1]
	if trouble == nil {
		trouble = c.compareEntries(ctx, &change)
	}
	differs = change.Renamed || change.Old == nil || change.New == nil || len(change.Notes) > 0 || change.Content != nil
	if differs {
		change.OldPath, change.NewPath = n.path(0), n.path(1)
	}
	if trouble != nil {
		trouble.Path = n.path(trouble.Side)
	}
	return change, differs, trouble
}

// compareEntries fills in the Content and the Notes of a change.
func (c *comparer) compareEntries(ctx context.Context, change *Change) *Error {
	p := pair{change.Old, change.New}
	if c.Detail == Brief {
		if decided, differ, trouble := p.compareQuickly(ctx); decided {
			if differ {
				change.Content = new(ContentChange)
			}
			return trouble
		}
	}
	files, trouble := p.open(ctx)
	if trouble == nil {
		change.Content, trouble = c.compareContent(files)
	}
	if trouble != nil {
		return trouble
	}
	if files[0] != nil {
		c.Progress(files[0].Size())
	}

	// As for Brief: a file with a stored digest has xattrs only from its content,
	// and finding them would read it again.
	if _, stored := p.digests(ctx); stored && files[0] != nil && change.Content == nil && p.sameAccess() {
		return nil
	}
	var attrs [2][]attribute
	trouble = p.both(ctx, func(ctx context.Context, side int, e *index.Entry) (err error) {
		attrs[side], err = attributes(ctx, *e)
		attrs[side] = append(attrs[side], attribute{"owner", fmt.Sprintf("%d:%d", e.UID, e.GID)})
		return err
	})
	if p[0] != nil && p[1] != nil && !slices.Equal(attrs[0], attrs[1]) {
		change.Attributes, change.Notes = describeChanges(attrs[0], attrs[1])
	}
	return trouble
}
