// Package compare shows how trees differ: directly, or as stable text for
// another tool to compare.
package compare

import (
	"context"
	"fmt"
	"io"
	"iter"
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

// Options changes how trees are compared.
type Options struct {
	// Paths, if not empty, are the only parts to compare. They must be clean.
	Paths []string
	// Brief asks only whether files differ. It trusts stored digests, and leaves
	// ContentChange empty.
	Brief bool
	// Progress is given the size of each old file as it is done, from any goroutine.
	Progress func(int64)
}

// Trees yields each change below the tops of two trees, and an [Error] for each
// path that cannot be compared. They come in order of name, but header.json,
// which mostly has sizes and checksums, comes last in its directory.
func Trees(ctx context.Context, before, after index.Entry, opts Options) iter.Seq2[Change, error] {
	return func(yield func(Change, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		due := startWalk(ctx, opts, pair{&before, &after})
		var current *batch
		defer func() {
			cancel()
			go func() { // A read may be waiting for a server.
				for ; current != nil; current = <-due {
					current.finish()
				}
			}()
		}()
		for current = range due {
			<-current.done
			for i, s := range current.steps {
				current.steps[i] = step{} // Its text may be large.
				if s.trouble == nil && s.change.Content != nil && !opts.Brief {
					s.trouble = s.change.Content.loadText()
				}
				if s.trouble != nil {
					s.trouble.Path = s.change.Path
					if !yield(Change{}, s.trouble) {
						return
					}
				} else if s.change.differs() && !yield(s.change, nil) {
					return
				}
			}
			current.finish()
		}
	}
}

func (c Change) differs() bool {
	return c.Old == nil || c.New == nil || len(c.Notes) > 0 || c.Content != nil
}

// A comparer compares one pair of entries at a time.
type comparer struct {
	Options
	// buffers hold most files whole, so that one read also checks their digests.
	buffers [2][1 << 20]byte
}

// compare fills in a change that has its path and its entries.
func (c *comparer) compare(ctx context.Context, change *Change) *Error {
	p := pair{change.Old, change.New}
	if c.Brief {
		if decided, differ, trouble := p.glance(ctx); decided {
			if differ {
				change.Content = new(ContentChange)
			}
			return trouble
		}
	}
	var files [2]*io.SectionReader
	trouble := p.both(ctx, func(ctx context.Context, side int, e *index.Entry) (err error) {
		if e.File != nil {
			files[side], err = e.File.Open(ctx)
		}
		return err
	})
	if trouble == nil {
		change.Content, trouble = c.compareContent(files)
	}
	if trouble != nil {
		return trouble
	}
	if files[0] != nil {
		c.Progress(files[0].Size())
	}

	var attrs [2][]attribute
	trouble = p.both(ctx, func(ctx context.Context, side int, e *index.Entry) (err error) {
		attrs[side], err = attributes(ctx, *e)
		return err
	})
	if p[0] != nil && p[1] != nil && !slices.Equal(attrs[0], attrs[1]) {
		change.Notes = describeChanges(attrs[0], attrs[1])
	}
	return trouble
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
