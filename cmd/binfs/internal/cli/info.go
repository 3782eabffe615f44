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
		Args:  cobra.MinimumNArgs(1),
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
