package cli

import (
	"context"
	"fmt"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/grep"
	"github.com/binfs/binfs/cmd/binfs/internal/links"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/index"
)

// A grepOperand is a file or directory that grep would have been given.
type grepOperand struct {
	path  string
	entry index.Entry
}

// searchTarget reports whether to go on.
func (g *grepper) searchTarget(ctx context.Context, t pick.Target, root index.Entry, prefix string) bool {
	if g.query.FollowLinks {
		root = links.Follow(root)
	}
	operands, count := g.operands(ctx, t, root)
	var entries []index.Entry
	for _, operand := range operands {
		entries = append(entries, operand.entry)
	}
	downloadNotice{wanted: g.query.Wants}.announce(ctx, entries...)

	name := func(path string) string { return path }
	if prefix != "" {
		name = func(path string) string { return prefix + strings.TrimPrefix(strings.TrimPrefix(path, "./"), "/") }
	}
	for _, operand := range operands {
		alone := count == 1 && prefix == "" && operand.entry.Dir == nil
		query := g.query
		query.NoNames = g.names == namesNever || g.names == namesIfSeveral && alone
		for r := range query.Search(ctx, root, operand.entry, operand.path, name) {
			g.print(t.Source, name, r)
			if g.found && g.quiet || g.out.Interactive() != nil {
				return false
			}
		}
	}
	return true
}

// operands returns where to search, and how many operands grep would have had.
func (g *grepper) operands(ctx context.Context, t pick.Target, root index.Entry) (operands []grepOperand, count int) {
	if len(t.Paths) == 0 {
		return []grepOperand{{".", root}}, 0
	}
	for _, typed := range t.Paths {
		paths, err := pick.Expand(ctx, typed, root)
		count += max(len(paths), 1)
		g.failed.at(t.Source, typed, err)
		for _, path := range paths {
			e, err := index.Stat(ctx, root, path)
			g.failed.at(t.Source, path, err)
			if err != nil || !g.query.Admits(path, e) {
				continue
			}
			// grep prints a path as it was typed.
			switch trimmed := strings.Trim(path, "/"); {
			case path == "":
				path = "."
			case trimmed == ".":
				path = "./"
			default:
				path = trimmed
			}
			operands = append(operands, grepOperand{path, e})
		}
	}
	return operands, count
}

func (g *grepper) print(source string, name func(path string) string, r grep.Result) {
	// An error of the output sticks.
	if r.NewGroup && g.found {
		_, _ = g.out.Write(g.query.GroupSeparator())
	}
	_, _ = g.out.Write(r.Output)
	g.found = g.found || r.Matched
	if r.Binary && g.out.Flush() == nil {
		report(fmt.Errorf("%s: binary file matches", name(r.Path)))
	}
	g.note(source, r.Member, r.Path, r.Err)
}
