// Package ls does the work of binfs ls. A [Lister] lists the entries of a tree as ls(1) lists
// directories, or reports them as values for JSON output.
package ls

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/fvbommel/sortorder"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/index"
)

// Options are the flags of ls(1).
type Options struct {
	Long, Human bool // -l and -h
	Deep        bool // -R
	DirsAsFiles bool // -d
	BySize      bool // -S
}

// A Lister lists one tree after another.
type Lister struct {
	Options
	Out *term.Output
	// JSON, if not nil, is called for each entry, and nothing is written to Out.
	JSON func(Entry)
	// Prefix is printed before each path. It names the source when several are listed.
	Prefix string
	// Fail is called with the error from looking up or listing a path. err may be nil, which Fail
	// must ignore.
	Fail func(path string, err error)

	// printed is set once a line has been printed, so that later headings get a blank line before
	// them.
	printed bool
}

// A node is an entry with its path.
type node struct {
	path string
	index.Entry
}

// List lists the given paths below root, or root itself if there are none, and reports whether it
// found anything to list. The paths are as the user typed them, and may be globs. Set others if
// further trees are listed too, so that directories get headings and files their whole paths.
func (l *Lister) List(ctx context.Context, root index.Entry, paths []string, others bool) bool {
	items, several := l.operands(ctx, paths, root)
	l.listOperands(ctx, items, several || others)
	return len(items) > 0
}

// operands expands the globs in paths, and returns the entries to list. several is set if there is
// more than one path, or if a path was expanded to anything but itself.
func (l *Lister) operands(ctx context.Context, paths []string, root index.Entry) (items []node, several bool) {
	if len(paths) == 0 {
		return []node{{".", root}}, false
	}
	expand := pick.ExpandAll
	if l.Deep && !l.DirsAsFiles {
		expand = pick.Expand
	}
	for _, typed := range paths {
		matches, err := expand(ctx, typed, root)
		l.Fail(typed, err)
		several = several || !slices.Equal(matches, []string{typed})
		listed := map[string]bool{}
		for _, match := range matches {
			path, e, err := pick.Locate(ctx, root, match)
			l.Fail(path, err)
			// A glob with ** can match both a directory and a file in it. Skip the file, since the
			// listing of the directory will show it.
			parent := path[:max(strings.LastIndex(path, "/"), 0)]
			if err == nil && (e.Dir != nil || !listed[parent]) {
				items = append(items, node{path, e})
			}
			listed[path] = e.Dir != nil && !l.DirsAsFiles
		}
	}
	return items, several || len(paths) > 1
}

// listOperands lists files first and then directories, as ls(1) does.
func (l *Lister) listOperands(ctx context.Context, items []node, several bool) {
	l.sort(ctx, items, l.Out.Terminal)
	for _, item := range items {
		if item.Dir == nil || l.DirsAsFiles {
			l.print(ctx, item, several || l.DirsAsFiles)
		}
	}
	for _, item := range items {
		if item.Dir == nil || l.DirsAsFiles {
			continue
		}
		if several && !l.Deep && l.JSON == nil {
			l.printHeading(item.path)
		}
		l.listDir(ctx, item)
	}
}

// listDir prints the entries of dir, and with Deep everything below them. Unless they have to be
// sorted, entries are printed as they are read.
func (l *Lister) listDir(ctx context.Context, dir node) {
	show := func(item node) {
		l.print(ctx, item, false)
		if l.Deep && item.Dir != nil {
			l.listDir(ctx, item)
		}
	}
	natural := l.Out.Terminal && l.JSON == nil
	var held []node // to be sorted
	for e, err := range index.Entries(ctx, dir.Dir) {
		item := node{strings.TrimPrefix(dir.path+"/"+e.Name, "./"), e}
		switch {
		case l.Out.Err() != nil:
			return
		case err != nil:
			l.Fail(dir.path, err)
		case natural || l.BySize:
			held = append(held, item)
		default:
			show(item)
		}
	}
	l.sort(ctx, held, natural)
	for _, item := range held {
		show(item)
	}
}

// sort orders items by name, or with BySize by falling size and then by name. If natural is set,
// numbers in names are compared by value, so 2 comes before 10. If neither BySize nor natural is
// set, the order is left as it is.
func (l *Lister) sort(ctx context.Context, items []node, natural bool) {
	if !natural && !l.BySize {
		return
	}
	byName := strings.Compare
	if natural {
		byName = sortorder.NaturalCompare
	}
	sizes := map[string]int64{}
	if l.BySize {
		for _, item := range items {
			sizes[item.path], _ = item.Size(ctx) // print meets any error again and reports it.
		}
	}
	slices.SortStableFunc(items, func(a, b node) int {
		return cmp.Or(cmp.Compare(sizes[b.path], sizes[a.path]), byName(a.path, b.path))
	})
}

// shown returns path as it is printed, after l.Prefix.
func (l *Lister) shown(path string) string {
	if path == "." && l.Prefix != "" {
		return strings.TrimSuffix(l.Prefix, "/")
	}
	return l.Prefix + path
}

func (l *Lister) printHeading(path string) {
	if l.printed {
		l.Out.Line(term.Plain, "")
	}
	l.Out.Line(term.Bold, "%s:", l.shown(path))
	l.printed = true
}

// print prints one entry: by its whole path if wholePath or Deep is set, and otherwise by its name.
func (l *Lister) print(ctx context.Context, item node, wholePath bool) {
	var size int64
	if l.Long || l.JSON != nil || l.BySize {
		var err error
		if size, err = item.Size(ctx); err != nil {
			l.Fail(item.path, err)
			return
		}
	}
	if l.JSON != nil {
		l.JSON(NewEntry(l.shown(item.path), item.Entry, size))
		return
	}

	line := l.Out.AvailableBuffer()
	if l.Long && l.Human {
		line = fmt.Appendf(line, "%s %5s ", modeString(item.Mode), shortSize(size))
	} else if l.Long {
		line = fmt.Appendf(line, "%s %10d ", modeString(item.Mode), size)
	}
	name := item.Name
	if l.Deep || wholePath {
		name = l.shown(item.path)
	}
	line = l.Out.Append(line, term.Plain, name)
	if l.Out.Terminal && item.Dir != nil {
		line = append(line, '/')
	}
	if l.Long && item.Target != "" {
		line = l.Out.Append(line, term.Plain, " -> "+item.Target)
	}
	_, _ = l.Out.Write(append(line, '\n')) // l.Out keeps the error.
	l.printed = true
}
