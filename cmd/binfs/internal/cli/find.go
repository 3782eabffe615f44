package cli

import (
	"context"
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/find"
	"github.com/binfs/binfs/cmd/binfs/internal/links"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/index"
)

type finder struct {
	sourceFlags
	query        find.Query
	globs, below []string
	json, print0 bool
	hasTests     bool

	out  *term.Output
	list jsonList[listedEntry]
	searchOutcome
	// doubtful are the GLOBs that may have been meant as sources, until they match.
	doubtful []doubtfulGlob
	// warned are the GLOBs that have been found to name a directory.
	warned []string
}

func newFindCommand() *cobra.Command {
	f := new(finder)
	cmd := &cobra.Command{
		Use:   "find SOURCE... [GLOB...] [TEST...]",
		Short: "Print the paths that match a pattern",
		Long: `Print each path of SOURCE whose name matches a GLOB, and that passes every TEST. A
GLOB with a slash is matched against the last segments of the path. The tests are
-name, -iname, -path and -type, as in GNU find, and -print0 may follow them.

No content is read, so in a repository only the packages' listings are fetched. To
look below one path alone, join it to SOURCE, begin it with ./, or use --below.

The exit status is 0 for a match, 1 for none, and 2 for trouble. With tests and no
GLOB, finding nothing is 0, as in GNU find.`,
		Example: `  binfs find --repo https://HOST/main/ 'libzstd.so*'
  binfs find --repo https://HOST/main/ --below stones/nano -type f
  binfs find *.stone bin/nano '*.pc'
  binfs find zstd.stone/files/usr -iname '*.H' -print0`,
		Args: cobra.MinimumNArgs(1),
		RunE: run(f.run),
	}
	f.addFlags(cmd)
	f.addTests(cmd.Flags())
	cmd.Flags().StringArrayVar(&f.below, "below", nil, "look only at `PATH` and below it; may be repeated")
	cmd.Flags().BoolVarP(&f.query.FollowLinks, "follow", "L", false, "follow symbolic links: a folder's to anywhere, and a container's within the tree")
	cmd.Flags().BoolVar(&f.json, "json", false, "print a JSON array, as ls does")
	cmd.MarkFlagsMutuallyExclusive("json", "print0")
	return cmd
}

func (f *finder) run(ctx context.Context, out *term.Output, args []string) error {
	if err := errors.Join(f.checkFlags(), f.refuseOperators(args)); err != nil {
		return err
	}
	targets, words := pick.Sorter{Options: f.Options, Matches: find.GlobMatches}.Sources(ctx, args)
	if err := f.useWords(targets[0].Source, words); err != nil {
		return usageError{err}
	}
	f.out, f.list.out, f.query.Sizes = out, out, f.json
	opened := false
	for t, c := range f.openEach(ctx, targets, &f.failed) {
		opened = true
		f.warnOfStartingPoints(ctx, c.Root)
		if !f.searchTarget(ctx, t, c.Root, sourcePrefix(t, targets)) {
			break
		}
	}
	if f.json && opened {
		f.list.close()
	}
	for _, glob := range f.doubtful {
		warn(glob.word + " was taken for a GLOB, and matches nothing; " + onlyFilesTogether)
	}
	f.tellPassedOver("-L")
	return f.status(out, f.found || len(f.globs) == 0)
}

// searchTarget reports whether to go on.
func (f *finder) searchTarget(ctx context.Context, t pick.Target, root index.Entry, prefix string) bool {
	if f.query.FollowLinks {
		root = links.Follow(root)
	}
	t.Paths = slices.Concat(t.Paths, f.below)
	if len(t.Paths) == 0 {
		t.Paths = []string{"."}
	}
	for _, typed := range expandPaths(ctx, t, root, &f.failed) {
		start, top, err := pick.Locate(ctx, root, typed)
		if err != nil {
			f.failed.at(t.Source, start, err)
			continue
		}
		for m := range f.query.Search(ctx, root, top, start, prefix) {
			if m.Err != nil {
				f.note(t.Source, m.Member, m.Path, m.Err)
				continue
			}
			f.print(prefix, m)
			if f.out.Interactive() != nil {
				return false
			}
		}
	}
	return true
}

func (f *finder) print(prefix string, m find.Match) {
	f.found = true
	f.doubtful = slices.DeleteFunc(f.doubtful, func(glob doubtfulGlob) bool { return glob.matches(m.Path) })
	if f.json {
		f.list.add(newListedEntry(prefix+m.Path, m.Entry, m.Size))
		return
	}
	end := byte('\n')
	if f.print0 {
		end = 0
	}
	_, _ = f.out.Write(append(f.out.Append(f.out.AvailableBuffer(), term.Plain, prefix+m.Path), end)) // The error sticks.
}
