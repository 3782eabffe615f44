package cli

import (
	"cmp"
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/dump"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

type dumper struct {
	sourceFlags
	textconv bool
}

func newDumpCommand() *cobra.Command {
	d := new(dumper)
	cmd := &cobra.Command{
		Use:   "dump SOURCE [PATH...]",
		Short: "Print a container as one stable text, for git diff",
		Long: `Print every path of SOURCE, or of each PATH in it, with its type and mode, the
lines of each text file, and the size and SHA-256 of any other. The text depends
only on the container's bytes, so it suits git's textconv. Unlike binfs diff, it
leaves out the bytes that no path shows, such as padding.`,
		Example: `  binfs dump pack.spp assets
  binfs dump nano.stone/files/usr/share
  git config diff.moss.textconv 'binfs dump --textconv'`,
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: d.completePaths(1),
		RunE: run(func(ctx context.Context, out *term.Output, args []string) error {
			target := pick.NewTarget(args[0], args[1:], d.Repo)
			var failed failures
			if d.textconv {
				// git names a temporary file, which must not make two texts differ.
				failed.tell = func(err error) {
					out.Line(term.Plain, "error: %s", term.Escape(strings.TrimPrefix(err.Error(), containers.DisplayName(target.Source)+": ")))
				}
			}
			err := d.with(ctx, target.Source, func(c *containers.Container) error {
				d.dump(ctx, out, target, c, &failed)
				return nil
			})
			if !d.textconv {
				return cmp.Or(err, failed.err())
			}
			failed.add(err)
			failed.flush()
			return nil
		}),
	}
	d.addFlags(cmd)
	cmd.Flags().BoolVar(&d.textconv, "textconv", false, "for git: leave out a stone's header.json, and print an error as the text, with status 0")
	return cmd
}

func (d *dumper) dump(ctx context.Context, out *term.Output, t pick.Target, c *containers.Container, failed *failures) {
	if len(t.Paths) == 0 {
		t.Paths = []string{"."}
	}
	var paths []string
	var tops []index.Entry
	for _, path := range expandPaths(ctx, t, c.Root, failed) {
		top, err := index.Lstat(ctx, c.Root, path)
		failed.at(t.Source, path, err)
		if err == nil {
			paths, tops = append(paths, pick.Clean(path)), append(tops, top)
		}
	}
	if d.Repo {
		announceDownload(ctx, tops...)
	}
	for i, top := range tops {
		if dump.Write(ctx, out, paths[i], top, d.textconv && c.Format == "stone", failed.in(t.Source)) != nil {
			return
		}
	}
}
