package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
)

// The statuses of diff(1).
const (
	exitDifferent = 1
	exitTrouble   = 2
)

func newDiffCommand() *cobra.Command {
	o := new(opener)
	var stat bool
	cmd := &cobra.Command{
		Use:   "diff A B",
		Short: "Compare the trees of two containers",
		Long: `List the paths that were added, removed or changed from A to B, with changes of
mode, link target and xattrs, and a unified diff of each text file. Symbolic links
are compared, never followed.

The exit status is 0 if the trees are the same, 1 if not, and 2 for trouble.`,
		Example: `  binfs diff webapp-1.spp webapp-2.spp
  binfs diff --stat old.stone new.stone`,
		Args: cobra.ExactArgs(2),
		RunE: run(func(ctx context.Context, out *term.Output, args []string) error {
			if args[0] == stdin && args[1] == stdin {
				return usageError{errors.New("only one side can be standard input")}
			}
			var status int
			err := o.with(ctx, args[0], func(a *containers.Container) error {
				return o.with(ctx, args[1], func(b *containers.Container) error {
					status = diff(ctx, out, [2]string(args), a, b, stat)
					return out.Flush()
				})
			})
			if err != nil {
				status = exitTrouble
			}
			return exitError{status, err}
		}),
	}
	o.addFlags(cmd)
	cmd.Flags().BoolVar(&stat, "stat", false, "print one line for each path, and totals")
	return cmd
}

func diff(ctx context.Context, out *term.Output, sources [2]string, a, b *containers.Container, stat bool) (status int) {
	progress := term.NewProgress("comparing")
	defer progress.Stop()
	total, _ := a.Usage()
	progress.Expect(total)

	printer := compare.Printer{Out: out, Stat: stat}
	for change, err := range compare.Trees(ctx, a.Root, b.Root, progress.Add) {
		if trouble, ok := errors.AsType[*compare.Error](err); ok {
			report(pathError(sources[trouble.Side], trouble.Path, trouble.Err))
			status = exitTrouble
			continue
		}
		progress.Stop() // From here on, the output shows that there is progress.
		printer.Print(change)
		status = max(status, exitDifferent)
		if out.Err() != nil {
			break
		}
	}
	printer.Finish()
	return status
}
