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

// A pair is a path's entry on each side.
type pair [2]*index.Entry

// Trees yields each change below the tops of two trees, in order of name, and
// an [Error] for each path that cannot be compared. progress is given the size
// of each old file as it is done.
func Trees(ctx context.Context, before, after index.Entry, progress func(int64)) iter.Seq2[Change, error] {
	return func(yield func(Change, error) bool) {
		w := walker{yield: yield, progress: progress}
		w.children(ctx, "", pair{&before, &after})
	}
}

type walker struct {
	yield    func(Change, error) bool
	progress func(int64)
	buffers  [2][64 << 10]byte
}

// children reports whether to go on.
func (w *walker) children(ctx context.Context, dir string, dirs pair) bool {
	byName := map[string]pair{}
	var names []string
	for side, d := range dirs {
		if d == nil || d.Dir == nil {
			continue
		}
		for e, err := range index.Entries(ctx, d.Dir) {
			if err != nil {
				// What is missing from a damaged listing must not pass for removed.
				return w.yield(Change{}, &Error{side, cmp.Or(dir, "."), err})
			}
			p, known := byName[e.Name]
			if !known {
				names = append(names, e.Name)
			}
			p[side] = &e
			byName[e.Name] = p
		}
	}
	slices.Sort(names)
	for _, name := range names {
		if !w.entry(ctx, path.Join(dir, name), byName[name]) {
			return false
		}
	}
	return true
}

func (w *walker) entry(ctx context.Context, path string, p pair) bool {
	change, trouble := w.compare(ctx, path, p)
	if trouble != nil {
		trouble.Path = path
		return w.yield(Change{}, trouble)
	}
	changed := p[0] == nil || p[1] == nil || len(change.Notes) > 0 || change.Content != nil
	return (!changed || w.yield(change, nil)) && w.children(ctx, path, p)
}

func (w *walker) compare(ctx context.Context, path string, p pair) (Change, *Error) {
	change := Change{Path: path, Old: p[0], New: p[1]}
	var attrs [2][]attribute
	var files [2]*io.SectionReader
	for side, e := range p {
		if e == nil {
			continue
		}
		var err error
		if attrs[side], err = attributes(ctx, *e); err == nil && e.File != nil {
			files[side], err = e.File.Open(ctx)
		}
		if err != nil {
			return change, &Error{Side: side, Err: err}
		}
	}
	if p[0] != nil && p[1] != nil {
		change.Notes = describeChanges(attrs[0], attrs[1])
	}
	if files[0] != nil {
		defer w.progress(files[0].Size())
	}
	var trouble *Error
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
