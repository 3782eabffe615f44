package cli

import (
	"context"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

type lister struct {
	opener
	long, deep, json bool
}

type listedEntry struct {
	Path   rawText `json:"path"`
	Name   rawText `json:"name"`
	Type   string  `json:"type"`
	Mode   string  `json:"mode"`
	Size   int64   `json:"size"`
	Target rawText `json:"target,omitempty"`
}

func newListedEntry(path string, e index.Entry, size int64) listedEntry {
	return listedEntry{rawText(path), rawText(e.Name), index.TypeName(e.Mode), octal(e.Mode), size, rawText(e.Target)}
}

func newLsCommand() *cobra.Command {
	l := new(lister)
	cmd := &cobra.Command{
		Use:   "ls SOURCE [PATH]",
		Short: "List a container's tree without mounting it",
		Long:  "List the directory at PATH, or the top of SOURCE, one entry to a line.",
		Example: `  binfs ls pack.spp assets
  binfs ls -lR zstd.stone files/usr/bin
  binfs ls -R --json pack.spp | jq -r '.[] | select(.mode == "0755") | .path'`,
		Args:              cobra.RangeArgs(1, 2),
		ValidArgsFunction: l.completePaths(1),
		RunE: run(func(ctx context.Context, out *term.Output, args []string) error {
			return l.with(ctx, args[0], func(c *containers.Container) error {
				return l.list(ctx, out, args[0], c.Root, append(args, ".")[1])
			})
		}),
	}
	l.addFlags(cmd)
	cmd.Flags().BoolVarP(&l.long, "long", "l", false, "show modes, sizes and link targets")
	cmd.Flags().BoolVarP(&l.deep, "subdirs", "R", false, "list everything below, by its path from the top")
	cmd.Flags().BoolVar(&l.json, "json", false, "print a JSON array")
	return cmd
}

func (l *lister) list(ctx context.Context, out *term.Output, source string, root index.Entry, typed string) error {
	top, err := index.Lstat(ctx, root, typed)
	if err != nil {
		return pathError(source, typed, err)
	}
	list := jsonList[listedEntry]{out: out}
	if l.json {
		defer list.close()
	}

	var failed failures
	start := treePath(typed)
	err = index.Walk(ctx, start, top, func(path string, e index.Entry, err error) error {
		if err != nil || path == start && e.Dir != nil {
			failed.at(source, path, err)
			return nil
		}
		var size int64
		if l.long || l.json {
			size, err = e.Size(ctx)
		}
		switch {
		case err != nil:
			failed.at(source, path, err)
		case l.json:
			list.add(newListedEntry(path, e, size))
		default:
			l.print(out, path, e, size)
		}
		if !l.deep {
			return fs.SkipDir
		}
		return out.Err()
	})
	if err != nil {
		return err
	}
	return failed.err()
}

func (l *lister) print(out *term.Output, path string, e index.Entry, size int64) {
	if !l.deep {
		path = e.Name
	}
	switch {
	case !l.long:
		out.Line(term.Plain, "%s", path)
	case e.Target != "":
		out.Line(term.Plain, "%s %10d %s -> %s", modeString(e.Mode), size, path, e.Target)
	default:
		out.Line(term.Plain, "%s %10d %s", modeString(e.Mode), size, path)
	}
}

var typeLetters = map[string]string{
	"file": "-", "dir": "d", "symlink": "l", "char": "c", "block": "b", "fifo": "p", "socket": "s",
}

// modeString writes a mode as ls(1) does, which FileMode.String does not.
func modeString(mode fs.FileMode) string {
	s := []byte(typeLetters[index.TypeName(mode)] + mode.Perm().String()[1:])
	for i, flag := range [...]fs.FileMode{fs.ModeSetuid, fs.ModeSetgid, fs.ModeSticky} {
		switch x := &s[3*i+3]; {
		case mode&flag == 0:
		case *x == 'x':
			*x = "sst"[i]
		default:
			*x = "SST"[i]
		}
	}
	return string(s)
}
