package cli

import (
	"context"
	"encoding/hex"
	"errors"
	"io"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

func newCatCommand() *cobra.Command {
	o := new(sourceFlags)
	var asHex bool
	cmd := &cobra.Command{
		Use:   "cat SOURCE PATH...",
		Short: "Print files that are inside a container",
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 && len(pick.Targets(args, o.Repo)[0].Paths) > 0 {
				return nil
			}
			if len(args) == 1 && !o.Repo && !containers.IsURL(args[0]) && !exists(filepath.Dir(args[0])) {
				return nil // A path is joined to a missing file, which opening will report.
			}
			return cobra.MinimumNArgs(2)(cmd, args)
		},
		ValidArgsFunction: o.completePaths(1),
		RunE: run(func(ctx context.Context, out *term.Output, args []string) error {
			if err := o.checkFlags(); err != nil {
				return err
			}
			var failed failures
			for t, c := range o.openEach(ctx, pick.Targets(args, o.Repo), &failed) {
				for _, typed := range t.Paths {
					paths, err := pick.ExpandFiles(ctx, typed, c.Root)
					failed.at(t.Source, typed, err)
					for _, path := range paths {
						err := cat(ctx, out, c.Root, path, asHex)
						if out.Flush() != nil {
							return out.Err()
						}
						failed.at(t.Source, path, err)
					}
					failed.flush()
				}
			}
			return failed.err()
		}),
	}
	o.addFlags(cmd)
	cmd.Flags().BoolVar(&asHex, "hex", false, "print a hex dump of each file, with offsets and text as in hexdump -C")
	return cmd
}

// cat writes the content of the file at path to out, or a hex dump of it if asHex is set.
func cat(ctx context.Context, out io.Writer, root index.Entry, path string, asHex bool) error {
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
	if asHex {
		dumper := hex.Dumper(out)
		defer dumper.Close() //nolint:errcheck // The output remembers a write error.
		out = dumper
	}
	// The wrapper hides the ReadFrom method of out, which would record an error in reading the file
	// as an error in writing the output.
	_, err = io.CopyBuffer(struct{ io.Writer }{out}, r, make([]byte, 256<<10))
	return err
}
