// Package ls lists trees as ls(1) lists directories.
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
	Long, Human bool
	Deep        bool // -R
	DirsAsFiles bool // -d
	BySize      bool
}

// A Lister lists one tree after another.
type Lister struct {
	Options
	Out *term.Output
	// JSON, if not nil, is given each entry in place of Out.
	JSON func(Entry)
	// Prefix is printed before each path.
	Prefix string
	// Fail is called with the outcome of looking at a path, which may be nil.
	Fail func(path string, err error)

	// printed is set after the first line, so that a heading can stand apart.
	printed bool
}

// A node is an entry with its path.
type node struct {
	path string
	index.Entry
}

// List lists paths as they were typed, or the top of the tree if there are none, and
// reports whether any was found. others tells that more trees are listed.
func (l *Lister) List(ctx context.Context, root index.Entry, paths []string, others bool) bool {
	items, several := l.operands(ctx, paths, root)
	l.listOperands(ctx, items, several || others)
	return len(items) > 0
}

// operands expands paths, and reports whether there is more than one plain path.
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
			// A file that ** matches in a directory that it matches is listed there.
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

// sort sorts by size if -S asks for it, and if natural is set puts 2 before 10.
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
			sizes[item.path], _ = item.Size(ctx) // An error comes again when it is printed.
		}
	}
	slices.SortStableFunc(items, func(a, b node) int {
		return cmp.Or(cmp.Compare(sizes[b.path], sizes[a.path]), byName(a.path, b.path))
	})
}

// shown returns a path with its source, if there are several.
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
	_, _ = l.Out.Write(append(line, '\n')) // The error sticks.
	l.printed = true
}
