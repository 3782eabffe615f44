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

// A dumper has the flags of the dump command.
type dumper struct {
	sourceFlags
	textconv bool
}

func newDumpCommand() *cobra.Command {
	d := new(dumper)
	cmd := &cobra.Command{
		Use:               "dump SOURCE [PATH...]",
		Short:             "Print a whole container as text, for git diff",
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: d.completePaths(1),
		RunE: run(func(ctx context.Context, out *term.Output, args []string) error {
			target := pick.NewTarget(args[0], args[1:], d.Repo)
			var failed failures
			if d.textconv {
				// Print errors as part of the text, and without the source's name. git passes the
				// name of a temporary file, which would make two equal versions look different.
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
	cmd.Flags().BoolVar(&d.textconv, "textconv", false, "for use by git: print errors as part of the text and exit with 0, and leave out a stone's header.json, whose checksums change with every edit")
	return cmd
}

// dump prints the paths of t, or the whole tree if t has none. It stops if the output fails.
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
