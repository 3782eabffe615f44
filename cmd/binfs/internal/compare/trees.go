// Package compare shows how trees differ: directly, or as stable text for
// another tool to compare.
package compare

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"iter"
	"path"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/index"
)

// A Change is how one path differs.
type Change struct {
	Path string
	// Old and New are nil on the side that lacks the path.
	Old, New *index.Entry
	// Notes describe changes of attributes, such as "mode 0644 -> 0755".
	Notes []string
	// Content is nil if the bytes are the same.
	Content *ContentChange
}

// An Error is trouble on side 0 (old) or 1 (new).
type Error struct {
	Side int
	Path string
	Err  error
}

func (e *Error) Error() string { return e.Path + ": " + e.Err.Error() }

// Options changes how trees are compared.
type Options struct {
	// Paths, if not empty, are the only parts to compare. They must be clean.
	Paths []string
	// Brief asks only whether files differ. It trusts stored digests, and leaves
	// ContentChange empty.
	Brief bool
	// Progress is given the size of each old file as it is done.
	Progress func(int64)
}

// Trees yields each change below the tops of two trees, and an [Error] for each
// path that cannot be compared. They come in order of name, but header.json,
// which mostly has sizes and checksums, comes last in its directory.
func Trees(ctx context.Context, before, after index.Entry, opts Options) iter.Seq2[Change, error] {
	return func(yield func(Change, error) bool) {
		w := walker{Options: opts, yield: yield}
		w.children(ctx, "", pair{&before, &after}, pick.Paths(opts.Paths))
	}
}

type walker struct {
	Options
	yield   func(Change, error) bool
	buffers [2][64 << 10]byte
}

// children reports whether to go on.
func (w *walker) children(ctx context.Context, dir string, dirs pair, wanted pick.Selection) bool {
	release, trouble := dirs.borrow(ctx)
	defer release()
	var children []pair
	if trouble == nil {
		children, trouble = dirs.list(ctx, wanted)
	}
	if trouble != nil {
		// What is missing from a damaged listing must not pass for removed.
		trouble.Path = cmp.Or(dir, ".")
		return w.yield(Change{}, trouble)
	}
	warmed := 0
	for i, p := range children {
		for ; warmed < min(i+fetchAhead, len(children)); warmed++ {
			children[warmed].warm(ctx)
		}
		if !w.entry(ctx, path.Join(dir, p.name()), p, wanted[p.name()]) {
			return false
		}
	}
	return true
}

func (w *walker) entry(ctx context.Context, path string, p pair, wanted pick.Selection) bool {
	if wanted != nil { // It is only on the way to what is wanted.
		return p.samePackage(ctx) || w.children(ctx, path, p, wanted)
	}
	change, trouble := w.compare(ctx, path, p)
	if trouble != nil {
		trouble.Path = path
		return w.yield(Change{}, trouble)
	}
	if changed := p[0] == nil || p[1] == nil || len(change.Notes) > 0 || change.Content != nil; changed && !w.yield(change, nil) {
		return false
	}
	return !p.hasDir() || p.samePackage(ctx) || w.children(ctx, path, p, nil)
}

func (w *walker) compare(ctx context.Context, path string, p pair) (Change, *Error) {
	change := Change{Path: path, Old: p[0], New: p[1]}
	if w.Brief {
		if decided, differ, trouble := p.glance(ctx); decided {
			if differ {
				change.Content = new(ContentChange)
			}
			return change, trouble
		}
	}

	var attrs [2][]attribute
	var files [2]*io.SectionReader
	trouble := p.both(ctx, func(ctx context.Context, side int, e *index.Entry) (err error) {
		if e.File != nil {
			files[side], err = e.File.Open(ctx)
		}
		if err == nil {
			attrs[side], err = attributes(ctx, *e)
		}
		return err
	})
	if trouble != nil {
		return change, trouble
	}
	if p[0] != nil && p[1] != nil {
		change.Notes = describeChanges(attrs[0], attrs[1])
	}
	if files[0] != nil {
		defer w.Progress(files[0].Size())
	}
	change.Content, trouble = w.compareContent(files)
	return change, trouble
}

// An attribute is anything about an entry but its content.
type attribute struct{ name, value string }

func attributes(ctx context.Context, e index.Entry) ([]attribute, error) {
	attrs := []attribute{{"type", index.TypeName(e.Mode)}, {"mode", fmt.Sprintf("%04o", index.Permissions(e.Mode))}}
	if e.Target != "" {
		attrs = append(attrs, attribute{"link", e.Target})
	}
	if e.Xattrs == nil {
		return attrs, nil
	}
	xattrs, err := e.Xattrs(ctx, "")
	for _, x := range xattrs {
		attrs = append(attrs, attribute{x.Name, x.Value})
	}
	return attrs, err
}

func describeChanges(before, after []attribute) (notes []string) {
	value := func(attrs []attribute, name string) string {
		if i := slices.IndexFunc(attrs, func(a attribute) bool { return a.name == name }); i >= 0 {
			return attrs[i].value
		}
		return "(none)"
	}
	for _, a := range slices.Concat(before, after) {
		was, is := value(before, a.name), value(after, a.name)
		if note := strings.Join([]string{a.name, was, "->", is}, " "); was != is && !slices.Contains(notes, note) {
			notes = append(notes, note)
		}
	}
	return notes
}
