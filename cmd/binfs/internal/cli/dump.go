package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

func newDumpCommand() *cobra.Command {
	o := new(opener)
	cmd := &cobra.Command{
		Use:   "dump SOURCE",
		Short: "Print a container as one stable text, for git diff",
		Long: `Print every path of SOURCE with its type and mode, the lines of each text file, and
the size and SHA-256 of any other. The text depends only on the container's bytes,
so it suits git's textconv.`,
		Example: `  git config diff.binfs.textconv 'binfs dump'
  echo 'manifest.*.bin diff=binfs' >> .gitattributes`,
		Args: cobra.ExactArgs(1),
		RunE: run(func(ctx context.Context, out *term.Output, args []string) error {
			return o.with(ctx, args[0], func(c *containers.Container) error {
				var failed failures
				err := index.Walk(ctx, ".", c.Root, func(path string, e index.Entry, err error) error {
					// The top's mode comes from the source file, not from its bytes.
					if err == nil && path != "." {
						err = compare.Dump(ctx, out, path, e)
					}
					failed.at(args[0], path, err)
					return out.Err()
				})
				if err != nil {
					return err
				}
				return failed.err()
			})
		}),
	}
	o.addFlags(cmd)
	return cmd
}
