package cli

import (
	"context"
	"slices"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/ls"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

// A lister has the flags of the ls command.
type lister struct {
	sourceFlags
	options ls.Options
	json    bool
}

func newLsCommand() *cobra.Command {
	l := new(lister)
	cmd := &cobra.Command{
		Use:   "ls SOURCE... [PATH...]",
		Short: "List the files in a container without mounting it",
		Args: func(cmd *cobra.Command, args []string) error {
			if l.options.Human { // "ls -h" alone prints the help.
				return nil
			}
			return cobra.MinimumNArgs(1)(cmd, args)
		},
		ValidArgsFunction: l.completePaths(1),
	}
	cmd.RunE = run(func(ctx context.Context, out *term.Output, args []string) error {
		if len(args) == 0 {
			return cmd.Help()
		}
		return l.run(ctx, out, args)
	})
	l.addFlags(cmd)
	flags := cmd.Flags()
	flags.BoolVarP(&l.options.Long, "long", "l", false, "show modes, sizes and link targets")
	flags.BoolVarP(&l.options.Human, "human-readable", "h", false, "with -l, show sizes in units, such as 4.0K or 12M")
	flags.BoolVarP(&l.options.Deep, "subdirs", "R", false, "list subdirectories too, and print each entry's full path in the tree")
	flags.BoolVarP(&l.options.DirsAsFiles, "directory", "d", false, "list directories themselves, not what is in them")
	flags.BoolVarP(&l.options.BySize, "by-size", "S", false, "sort by size, largest first")
	flags.BoolVar(&l.json, "json", false, "print a JSON array, with an object for each entry")
	flags.BoolP("all", "a", false, "ignored: names that begin with a dot are always listed")
	flags.BoolP("one-per-line", "1", false, "ignored: each entry is always on its own line")
	flags.Bool("help", false, "help for ls")
	return cmd
}

func (l *lister) run(ctx context.Context, out *term.Output, args []string) error {
	if err := l.checkFlags(); err != nil {
		return err
	}
	var failed failures
	list := jsonList[ls.Entry]{out: out}
	trees := ls.Lister{Options: l.options, Out: out}
	if l.json {
		trees.JSON = list.add
	}
	targets := pick.Sorter{Options: l.Options}.Targets(ctx, args)
	// If every source has a joined path, print the paths without the name of their source.
	allJoined := !slices.ContainsFunc(targets, func(t pick.Target) bool { return slices.Contains(args, t.Source) })
	anyFound := false
	for t, c := range l.openEach(ctx, targets, &failed) {
		trees.Fail = failed.in(t.Source)
		if !allJoined {
			trees.Prefix = sourcePrefix(t, targets)
		}
		anyFound = trees.List(ctx, c.Root, t.Paths, len(targets) > 1) || anyFound
	}
	if l.json && anyFound {
		list.close()
	}
	return failed.err()
}
