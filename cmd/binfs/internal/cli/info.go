package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/info"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
)

func newInfoCommand() *cobra.Command {
	o := new(sourceFlags)
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "info SOURCE...",
		Short: "Print a container's format, name, version and size",
		Long: `Print the format of each SOURCE, its name and version if it has them, and the
number and size of the files in it.

` + sourceHelp + `

"size" is the size of the container itself, or with --repo the size of the
repository's index. "content size" is the total size of a package's files, or of
a stream's messages. For a folder, it is the total of every file in the tree,
including those that binfs generates, such as header.json. A damaged container
in a folder is reported as an error, and left out of the totals.

A spudpack has two versions: that of its file format, and its own version tag.
The text calls them "version" and "version tag", but JSON calls them
"format_version" and "version".`,
		Example: `  binfs info zstd.stone
  # Print the package name of each stone in the current directory.
  binfs info --json *.stone | jq -r '.[].name'`,
		Args: cobra.MinimumNArgs(1),
		RunE: run(func(ctx context.Context, out *term.Output, sources []string) error {
			if err := o.checkFlags(); err != nil {
				return err
			}
			list := jsonList[info.Info]{out: out}
			if asJSON {
				defer list.close()
			}
			var failed failures
			for _, source := range pick.ExpandWildcards(sources...) {
				failed.add(o.with(ctx, source, func(c *containers.Container) error {
					summary, ok := info.Gather(ctx, displayName(source), c, o.Repo, failed.in(source))
					if ok && asJSON {
						list.add(summary)
					} else if ok {
						summary.Print(out)
					}
					return nil
				}))
				failed.flush()
			}
			return failed.err()
		}),
	}
	o.addFlags(cmd)
	cmd.Flags().BoolVar(&asJSON, "json", false, "print a JSON array, with an object for each source")
	return cmd
}
