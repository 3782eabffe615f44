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
		Use:               "extract SOURCE DEST [PATH...]",
		Short:             "Write a container's files to disk",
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
	flags.BoolVarP(&job.Force, "force", "f", false, "replace files that already exist in DEST")
	flags.BoolVar(&job.SkipOld, "skip-old-files", false, "keep files that already exist in DEST, and report no error for them")
	flags.Uint16Var(&strip, "strip-components", 0, "remove the first `N` components from each path, and skip a path if nothing is left of it")
	flags.StringArrayVar(&exclude, "exclude", nil, "leave out the files and directories that match `GLOB`; may be repeated")
	return cmd
}

// extractTo completes job with the paths of t, and runs it to write them into dest. A stop signal
// such as SIGINT cancels the job.
func extractTo(ctx context.Context, t pick.Target, c *containers.Container, dest string, job *extract.Job) error {
	ctx, stop := signal.NotifyContext(ctx, serve.StopSignals()...)
	defer stop()
	defer context.AfterFunc(ctx, func() { _ = c.Close() })() // Closing interrupts a read that waits for a server.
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
		if _, ok := errors.AsType[extract.NameError](err); ok { // Each name needs its own fix, so do not group them.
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
		r, err := index.Resolve(ctx, c.Root, path)
		failed.at(t.Source, path, err)
		if err == nil {
			// Also extract the symbolic links that the path leads through, so that the path as it
			// was typed works below DEST.
			wanted = append(wanted, r.End())
			for _, p := range append(r.Links, r.Path()) {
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

// directoryID returns the Origin.ID of the directory at path on disk, or "" if there is no such
// directory. A directory has the same ID in the tree of every folder that contains it, so extractTo
// can recognise DEST inside a SOURCE that is a folder.
func directoryID(ctx context.Context, path string) string {
	c, err := containers.Open(ctx, path+string(filepath.Separator)+".", containers.Options{})
	if err != nil {
		return ""
	}
	defer c.Close()
	return c.Root.Origin.ID
}
