package cli

import (
	"context"
	"errors"
	"os/signal"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/extract"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
)

func newExtractCommand() *cobra.Command {
	o := new(opener)
	var force bool
	cmd := &cobra.Command{
		Use:   "extract SOURCE DEST [PATH...]",
		Short: "Write a container's tree to disk",
		Long: `Write the tree of SOURCE, or only each PATH in it, below DEST.

Modes, symbolic links and times are kept, but setuid and setgid bits are not, and
devices and sockets are left out. Nothing is written outside DEST, and a file gets
its name only once it is whole. A damaged file is reported, and the rest written.`,
		Example: `  binfs extract pack.spp out
  binfs extract --force zstd.stone out files/usr/bin meta.json`,
		Args:              cobra.MinimumNArgs(2),
		ValidArgsFunction: o.completePaths(2),
		RunE: run(func(ctx context.Context, _ *term.Output, args []string) error {
			return o.with(ctx, args[0], func(c *containers.Container) error {
				return extractTo(ctx, args[0], c, args[1], args[2:], force)
			})
		}),
	}
	o.addFlags(cmd)
	cmd.Flags().BoolVarP(&force, "force", "f", false, "replace what is already there")
	return cmd
}

func extractTo(ctx context.Context, source string, c *containers.Container, dest string, paths []string, force bool) error {
	ctx, stop := signal.NotifyContext(ctx, stopSignals()...)
	defer stop()
	progress := term.NewProgress("extracting")
	defer progress.Stop()
	total, _ := c.Usage()
	progress.Expect(total)

	var failed failures
	job := extract.Job{Force: force, Progress: progress.Add, Report: func(path string, err error) {
		progress.Aside(func() {
			if errors.Is(err, extract.ErrSkipped) {
				report(pathError("warning: "+source, path, err))
			} else {
				failed.at(source, path, err)
			}
		})
	}}
	for _, path := range paths {
		job.Paths = append(job.Paths, treePath(path))
	}
	if err := job.Run(ctx, c.Root, dest); err != nil {
		return err
	}
	return failed.err()
}
