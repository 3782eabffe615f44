package cli

import (
	"context"
	"errors"
	"io"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

func newCatCommand() *cobra.Command {
	o := new(opener)
	cmd := &cobra.Command{
		Use:   "cat SOURCE PATH...",
		Short: "Print files of a container's tree",
		Long:  "Print the exact bytes of each PATH. Symbolic links are followed within the tree.",
		Example: `  binfs cat zstd.stone meta.json
  binfs cat get_outs.bin data.json | jq .status`,
		Args:              cobra.MinimumNArgs(2),
		ValidArgsFunction: o.completePaths(1),
		RunE: run(func(ctx context.Context, out *term.Output, args []string) error {
			return o.with(ctx, args[0], func(c *containers.Container) error {
				var failed failures
				for _, path := range args[1:] {
					err := cat(ctx, out, c.Root, path)
					if err := out.Flush(); err != nil {
						return err
					}
					failed.at(args[0], path, err)
					failed.flush()
				}
				return failed.err()
			})
		}),
	}
	o.addFlags(cmd)
	return cmd
}

func cat(ctx context.Context, out io.Writer, root index.Entry, path string) error {
	e, err := index.Stat(ctx, root, path)
	switch {
	case err != nil:
		return err
	case e.Dir != nil:
		return syscall.EISDIR
	case e.File == nil:
		return errors.New("is a " + index.TypeName(e.Mode) + " node, which has no content")
	}
	r, err := e.File.Open(ctx)
	if err != nil {
		return err
	}
	// Hiding ReadFrom keeps a failed read from being taken for a failed write.
	_, err = io.CopyBuffer(struct{ io.Writer }{out}, r, make([]byte, 256<<10))
	return err
}
