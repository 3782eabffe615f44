package cli

import (
	"cmp"
	"context"
	"errors"
	"os/signal"
	"path/filepath"
	"sync"

	"github.com/spf13/cobra"

	"github.com/binfs/binfs/cmd/binfs/internal/extract"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/serve"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

func newExtractCommand() *cobra.Command {
	o := new(sourceFlags)
	var job extract.Job
	var exclude []string
	var strip uint16
	cmd := &cobra.Command{
		Use:   "extract SOURCE DEST [PATH...]",
		Short: "Write a container's tree to disk",
		Long: `Write the tree of SOURCE, or only each PATH in it, below DEST. A PATH may be a glob,
and may be joined to SOURCE. The symbolic links on the way to it are written too.

Modes, symbolic links and times are kept, but setuid and setgid bits are not, and
devices and sockets are left out. What has no stored mode follows the umask, but a
wallet's content is 0600. Nothing is written outside DEST, and a file gets its name
only once it is whole. A damaged file is reported, and the rest written.
A disk that refuses modes or times gets the bytes, with one warning.

--exclude takes a glob of names, as diff -x does, or with a slash one of the ends of
paths, as tar does. It spares a PATH that is spelled out. If --strip-components gives
two entries one name, directories are merged, and anything else is an error.`,
		Example: `  binfs extract pack.spp out
  binfs extract --force zstd.stone out files/usr/bin meta.json
  binfs extract --strip-components 2 --exclude '*.a' zstd.stone/files ~/.local`,
		Args:              cobra.MinimumNArgs(2),
		ValidArgsFunction: o.completePaths(2),
		RunE: run(func(ctx context.Context, _ *term.Output, args []string) error {
			if job.Force && job.SkipOld {
				return usageError{errors.New("give either --force or --skip-old-files, not both")}
			}
			t := pick.NewTarget(args[0], args[2:], o.Repo)
			job.Strip, job.Exclude = int(strip), extract.Excluding(exclude, t.Paths)
			return o.with(ctx, t.Source, func(c *containers.Container) error {
				return extractTo(ctx, t, c, args[1], &job)
			})
		}),
	}
	o.addFlags(cmd)
	flags := cmd.Flags()
	flags.BoolVarP(&job.Force, "force", "f", false, "replace what is already there")
	flags.BoolVar(&job.SkipOld, "skip-old-files", false, "leave what is already there, without an error")
	flags.Uint16Var(&strip, "strip-components", 0, "drop the first `N` names of each path, and the entries that have no more")
	flags.StringArrayVar(&exclude, "exclude", nil, "leave out what matches `GLOB`; may be repeated")
	return cmd
}

func extractTo(ctx context.Context, t pick.Target, c *containers.Container, dest string, job *extract.Job) error {
	ctx, stop := signal.NotifyContext(ctx, serve.StopSignals()...)
	defer stop()
	defer context.AfterFunc(ctx, func() { _ = c.Close() })() // That ends a read that waits for a server.
	progress := term.NewProgress("extracting")
	defer progress.Stop()
	total, _ := c.Usage()
	progress.Expect(total)

	var mu sync.Mutex
	var failed failures
	job.Progress = progress.Add
	job.Report = func(path string, err error) {
		if errors.Is(err, extract.ErrSkipped) {
			warn(pathError(t.Source, path, err).Error())
			return
		}
		mu.Lock()
		defer mu.Unlock()
		if _, ok := errors.AsType[extract.NameError](err); ok { // Each needs a new name, so each is told.
			failed.add(pathError(t.Source, path, err))
		} else {
			failed.at(t.Source, path, err)
		}
	}
	if _, folder := c.Root.Dir.(index.Live); folder {
		if directoryID(ctx, dest) == c.Root.Origin.ID {
			return usageError{errors.New("DEST is the SOURCE itself")}
		}
		destID := sync.OnceValue(func() string { return directoryID(ctx, dest) })
		job.IsDest = func(e index.Entry) bool { return e.Origin != nil && destID() != "" && e.Origin.ID == destID() }
	}
	var wanted []index.Entry
	if len(t.Paths) == 0 {
		wanted = append(wanted, c.Root)
	}
	for _, path := range expandPaths(ctx, t, c.Root, &failed) {
		r, err := pick.Resolve(ctx, c.Root, path)
		failed.at(t.Source, path, err)
		if err == nil {
			// With the links on the way, the path works below DEST as it was typed.
			wanted = append(wanted, r.Entry)
			for _, p := range append(r.Links, r.Path) {
				job.Paths = append(job.Paths, pick.Path{Typed: p})
			}
		}
	}
	if len(wanted) == 0 {
		return failed.err()
	}
	announceDownload(ctx, wanted...)
	err := job.Run(ctx, c.Root, dest)
	progress.Stop()
	return cmp.Or(err, failed.err())
}

// directoryID returns the ID that a directory has in the tree of any folder, or
// "" if there is no such directory.
func directoryID(ctx context.Context, path string) string {
	c, err := containers.Open(ctx, path+string(filepath.Separator)+".", containers.Options{})
	if err != nil {
		return ""
	}
	defer c.Close()
	return c.Root.Origin.ID
}
