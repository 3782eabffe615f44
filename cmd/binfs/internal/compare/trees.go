// Package compare finds and prints the differences between two trees, for binfs diff. [Trees]
// yields a [Change] for each path that differs, and a [Printer] prints the changes. Package summary
// also uses Trees. [Dump] prints a single entry as text for another tool to compare, for binfs
// dump.
//
// The two trees are called sides. Arrays of two elements have the old side at index 0 and the new
// side at index 1. A variable named trouble is an [*Error], which says on which side a path could
// not be read. Such a path is never reported as added, removed or unchanged.
//
// Begin with Trees. walk.go pairs up the entries of the two trees, schedule.go spreads the pairs
// over goroutines, and pair.go and content.go compare one pair.
//
// # Why there is a line diff in this package
//
// Texts are first compared with lcs.DiffLines from go-udiff, but that function stops searching
// after about 100 edits, and has no setting to change the limit. Beyond it, the diff is correct but
// can be far too long: 400 changed lines have come out as 17,810. So edits.go has its own search
// for larger diffs. That search takes memory linear in the number of lines, which a diff needs to
// stay within 600 MiB. It is bounded by a count of steps rather than by a timeout, so the same
// texts always give the same diff. A library would have to do both to replace it.
//
// unified.go formats the hunks itself for two reasons. go-udiff numbers an empty range of lines
// differently from diff(1) and patch(1), which shows in a diff without context lines. It also
// builds the whole diff in memory, whereas this package prints each line as it is produced.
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

// A Side is one of the two trees to compare.
type Side struct {
	Root index.Entry
	// Path, if not empty, is the file or directory below Root at which the comparison starts.
	Path string
}

// A Change describes how one path differs between the sides.
type Change struct {
	// Old and New are nil on the side that lacks the path.
	Old, New *index.Entry
	// OldPath and NewPath are relative to the Root of their side, not to its Path.
	OldPath, NewPath string
	// Renamed is set if [Options.Renames] has paired a removed path with an added one.
	Renamed bool
	// Unseen is set if Old and New are two containers whose trees are the same, but whose bytes
	// differ. Notes then has a single note with the offset of the first difference, and Content has
	// the containers' own bytes.
	Unseen bool
	// Attributes has the names of the attributes that differ, such as "mode". Notes describes each
	// difference for people, as in "mode 0644 -> 0755".
	Attributes, Notes []string
	// Content describes the difference in content. It is nil if the bytes are the same.
	Content *ContentChange
}

// Path returns NewPath, or OldPath if the entry was removed.
func (c Change) Path() string {
	if c.New == nil {
		return c.OldPath
	}
	return c.NewPath
}

func (c Change) paths() [2]string { return [2]string{c.OldPath, c.NewPath} }

// An Error is a failure to read a path on one side. Side is 0 for the old side and 1 for the new.
// Package distro uses higher numbers for further sources.
type Error struct {
	Side int
	Path string
	Err  error
}

func (e *Error) Error() string { return e.Path + ": " + e.Err.Error() }

// A Detail says how closely [Trees] examines the files that differ.
type Detail int

// The levels of detail. Each adds to the one before.
const (
	// Brief finds out only whether entries differ, and trusts the digests that containers store. If
	// it can decide without reading, a change has no Notes and an empty Content, whatever the
	// difference is.
	Brief Detail = iota
	// Exact reads the files, and so distinguishes changes of content from changes of attributes.
	Exact
	// Text also loads both versions of a changed text file into [ContentChange.Text].
	Text
	// Deep also compares the interfaces of ELF files, and the text in compressed files.
	Deep
)

// Options changes how trees are compared.
type Options struct {
	// Paths, if not empty, are the only parts to compare.
	Paths []pick.Path
	// Exclude, if not nil, reports whether to skip a path and everything below it. It does not
	// apply to the members of Paths. It is given each path as it is printed, and may be called from
	// any goroutine.
	Exclude func(path string) bool
	Detail  Detail
	// AllText treats every file as text, whatever its bytes.
	AllText bool
	// Renames reports a removed and an added file as one change, if package rename pairs them.
	Renames bool
	// Progress is called with the size of each old file whose content has been compared. It may be
	// called from any goroutine, and must not be nil.
	Progress func(int64)
}

// Trees compares two sides. It yields a [Change] for each path that differs, and an [Error] for
// each path that cannot be compared. If ctx is cancelled, the last thing that it yields is that
// error.
//
// The entries of a directory come in order of name, except that header.json comes last, since it
// mostly has sizes and checksums that change with anything else.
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
			// Texts may be large, so they are loaded here, one change at a time, and not by the
			// workers.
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

// Inputs returns the files and the whole packages whose content [Trees] would read. The caller uses
// them to announce how much will be downloaded.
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

// A comparer compares pairs of entries, one at a time. Each goroutine needs its own, because of the
// buffers.
type comparer struct {
	*comparison
	renames renames
	buffers [2][]byte
}

// compare is the [examiner] of [Trees]. It compares the two entries of n.
func (c *comparer) compare(ctx context.Context, n node) (change Change, differs bool, trouble *Error) {
	if _, ok := n.entries.asContainerBytes(); ok { // Trees compares these, once it knows whether the trees differ.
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

// compareEntries compares change.Old with change.New, and fills in Content, Attributes and Notes.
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

	// Skip the xattrs of two equal files that have stored digests, as compareQuickly does. Such a
	// file's xattrs are derived from its content alone, and computing them would read it again.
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
