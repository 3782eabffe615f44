package cli

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"path"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
)

// stdin is the argument that stands for standard input.
const stdin = "-"

// sourceFlags are the flags that say how a command opens its sources.
type sourceFlags struct{ containers.Options }

// addFlags adds the source flags to cmd, and sends warnings and download progress to the terminal.
// It leaves out --no-verify if o.Audit is set, as it is for the verify command.
func (o *sourceFlags) addFlags(cmd *cobra.Command) {
	o.Warn = warn
	o.Progress = term.Download
	flags := pflag.NewFlagSet("source", pflag.ContinueOnError)
	flags.Var((*retryTime)(&o.RetryTime), "retry-time", "give up on a download after `TIME` without progress; 0 means never retry (default 20s)")
	flags.BoolVar(&o.Raw, "raw", false, "also show undecoded parts as files: a stone's payloads, the .spp of each dependency of a spudpack, and a packet capture's TCP streams")
	flags.BoolVar(&o.Recursive, "recursive", false, "if a container stores another container, show the inner one as a directory")
	flags.BoolVar(&o.Decode, "decode", false, "for Monero's messages, add decoded.json with hashes in readable form, and the directories blocks/ and transactions/")
	if !o.Audit {
		flags.BoolVar(&o.NoVerify, "no-verify", false, "ignore checksums, to salvage a damaged file")
	}
	flags.StringVar(&o.CacheDir, "cache-dir", "", "keep decompressed data and downloads in `DIR` (default: your cache directory, or else /var/tmp)")
	flags.Var((*byteSize)(&o.CacheSize), "cache-size", "keep up to `SIZE` of decompressed data for later reuse, and separately up to SIZE of downloads from repositories (default 1GiB)")
	flags.BoolVar(&o.Repo, "repo", false, "open the source as an AerynOS repository, and show each package as the directory stones/NAME")
	flags.StringArrayVar(&o.Roots, "root", nil,
		"with --repo, show `PACKAGE` and its dependencies in root/ as if installed; takes a name, a glob, or something a package provides, such as 'binary(cc)'; may be repeated")
	flags.StringArrayVar(&o.With, "with", nil,
		"with --repo, act as if the local stone or folder of stones at `PATH` had been published, replacing packages of the same names; check, deps and diff --summary also take build manifests; may be repeated")
	flags.StringVar(&o.Arch, "arch", "", "with --repo, use the packages for the architecture `NAME` (default x86_64)")
	flags.VisitAll(markAsSourceFlag)
	cmd.Flags().AddFlagSet(flags)
	_ = cmd.MarkFlagDirname("cache-dir") // The flag exists.
}

// checkFlags returns a usageError if a flag that needs --repo was given without it.
func (o *sourceFlags) checkFlags() error {
	if !o.Repo && (len(o.Roots)+len(o.With) > 0 || o.Arch != "") {
		return usageError{errors.New("--root, --with and --arch need --repo")}
	}
	return nil
}

// open opens a source, which must not have a joined path. The caller must close the container.
func (o *sourceFlags) open(ctx context.Context, source string) (*containers.Container, error) {
	if err := o.checkFlags(); err != nil {
		return nil, err
	}
	if source == stdin {
		f, err := openStdin()
		if err != nil {
			return nil, err
		}
		return containers.OpenFile(ctx, f, o.Options)
	}
	c, err := containers.Open(ctx, source, o.Options)
	return c, o.explainOpening(ctx, source, c, err)
}

// explainOpening takes the results of opening a source, and returns err with advice added if the
// user has probably made a common mistake, such as forgetting --repo. If the source was opened with
// --root, it also passes the container to noteRoot.
func (o *sourceFlags) explainOpening(ctx context.Context, source string, c *containers.Container, err error) error {
	if err == nil && len(o.Roots) > 0 {
		noteRoot(ctx, c)
	}
	if errors.Is(err, syscall.ENOTDIR) {
		if file, _, joined := pick.Split(source, false); joined {
			return fmt.Errorf("%w; %s is a file, and this command takes no path in it", err, file)
		}
	}
	if err != nil && !o.Repo && looksLikeRepo(source) && !strings.Contains(err.Error(), "--repo") {
		err = fmt.Errorf("%w; if it is a repository, add --repo", err)
	}
	return err
}

// looksLikeRepo reports whether a source that failed to open was probably meant as a repository.
// That is so if it names moss-root-index.json, ends in a snapshot such as #tag/old, is the URL of a
// directory, or is a path such as repo/stones that is joined to a folder with an index.
func looksLikeRepo(source string) bool {
	if dir, _, joined := pick.Split(source, true); joined && (exists(dir+"/stone.index") || exists(dir+"/moss-root-index.json")) {
		return true
	}
	address, snapshot, _ := strings.Cut(containers.DisplayName(source), "#")
	if kind, _, _ := strings.Cut(snapshot, "/"); kind == "stream" || kind == "tag" || kind == "history" {
		return true
	}
	isDirectory := strings.HasSuffix(address, "/") || strings.Count(address, "/") == len("//")
	return path.Base(address) == "moss-root-index.json" || containers.IsURL(source) && isDirectory
}

// with opens a source, passes it to use, and closes it again.
func (o *sourceFlags) with(ctx context.Context, source string, use func(*containers.Container) error) error {
	c, err := o.open(ctx, source)
	if err != nil {
		return err
	}
	defer c.Close()
	return use(c)
}

// openEach yields each target with its opened source, in order, and opens the next few sources in
// the background meanwhile. It closes each container after the loop's body has run. If a source
// does not open, its error goes to failed and the target is skipped.
func (o *sourceFlags) openEach(ctx context.Context, targets []pick.Target, failed *failures) iter.Seq2[pick.Target, *containers.Container] {
	type opened struct {
		pick.Target
		container *containers.Container
		err       error
	}
	plan := func(_ context.Context, submit func(parallel.Job[opened])) {
		for _, t := range targets {
			result := opened{Target: t}
			submit(parallel.Job[opened]{
				Run: func(ctx context.Context, _ int, emit func(opened) bool) {
					result.container, result.err = o.open(ctx, t.Source)
					emit(result)
				},
				Release: func() {
					if result.container != nil {
						result.container.Close()
					}
				},
			})
		}
	}
	return func(yield func(pick.Target, *containers.Container) bool) {
		for next := range parallel.Ordered(ctx, parallel.Limits{Workers: 2, Ahead: 2}, plan) {
			failed.add(next.err)
			if next.err == nil && !yield(next.Target, next.container) {
				return
			}
		}
	}
}
