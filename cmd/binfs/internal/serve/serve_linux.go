//go:build linux && !portable

package serve

import (
	"context"
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/cmd/binfs/internal/gc"
	"github.com/binfs/binfs/cmd/binfs/internal/serve/daemon"
	"github.com/binfs/binfs/fs"
	"github.com/binfs/binfs/index"
)

// Supported returns an error if this system cannot mount.
func Supported() error { return nil }

// HelperMain does the work of a helper process and exits, if this process is one. It must be called
// before anything else in the program; see [fs.HelperMain].
func HelperMain() { fs.HelperMain() }

// Run mounts the source and serves it. With cfg.Foreground, it returns when the mount ends.
// Otherwise it runs the program again in the background, and returns once the mount is ready. The
// new process calls Run too, and serves the mount there.
//
// A status other than 0 is the exit status of a background server that failed to start. That server
// has already printed its error.
func Run(ctx context.Context, cfg Config) (status int, err error) {
	child := daemon.Self()
	if !cfg.Foreground && child == nil {
		return daemon.Spawn(StopSignals())
	}
	if fd, ok := fs.Descriptor(cfg.Dir); ok {
		unix.CloseOnExec(fd) // This keeps CloseInherited from closing it, and other programs from inheriting it.
	}
	return 0, serve(ctx, cfg, child)
}

// serve opens the source, mounts it, and serves it until it is unmounted or a signal arrives. child
// is nil in the foreground.
func serve(ctx context.Context, cfg Config, child *daemon.Child) error {
	gc.Pace() // A server runs for a long time, so its peak memory matters.
	log, err := cfg.Log.open(child != nil)
	if err != nil {
		return err
	}
	c, top, err := cfg.Open(ctx, func(message string) { log.Warn(message) })
	if err != nil {
		return err
	}
	defer c.Close()
	if child != nil {
		child.CloseInherited()
	}

	// Up to here there is nothing to unmount, so a signal may simply end the process.
	stop := daemon.Catch(StopSignals())
	opts := fs.Options{
		Source: SourceName(cfg.Source), Log: log, Dedicated: true, Helper: true,
		AllowOther: cfg.AllowOther, AllowRoot: cfg.AllowRoot, AutoUnmount: cfg.AutoUnmount, NoExec: cfg.NoExec,
		UID: cfg.UID, GID: cfg.GID, CacheSize: cfg.CacheSize, Watcher: c,
	}
	opts.Bytes, opts.Files = c.Usage()
	server, err := fs.Mount(cfg.Dir, top, opts)
	if err != nil {
		return err
	}
	if live, ok := top.Dir.(index.Live); ok && cfg.Follow {
		// The mount may cover a directory on the path to its own source, which could then not be
		// followed.
		if _, err := live.Refresh(); err != nil {
			return errors.Join(fmt.Errorf("%s: once %s is mounted, %w", cfg.Source, cfg.Dir, err), server.Close())
		}
	}
	addSpareProcs()
	log.Infof("mounted %s (%s) on %s", opts.Source, c.Format, cfg.Dir)
	switch {
	// A signal counts as a failed start only if a parent or systemd is waiting to hear that the
	// mount is ready. Anyone else has seen the mount appear, and may stop it at once.
	case (child != nil || daemon.IsAwaited()) && stop.Came():
		err = daemon.ErrStopped
	case child != nil:
		err = child.Ready()
		cfg.Log.detach(log)
	default:
		daemon.Notify(os.Getpid())
	}
	if err != nil {
		return errors.Join(err, server.Close())
	}

	scheduleAsBatch()
	select {
	case <-stop.C:
	case <-server.Done():
	}
	log.Infof("unmounting %s", cfg.Dir)
	return server.Close()
}

// Mounts lists the mounts of binfs, oldest first.
func Mounts() ([]Mount, error) {
	listed, err := fs.List()
	mounts := make([]Mount, len(listed))
	for i, m := range listed {
		mounts[i] = Mount{Dir: m.Dir, Source: m.Source, Owner: m.Owner(), Alive: m.Alive, Changed: m.Changed}
	}
	return mounts, err
}

// Unmount unmounts the binfs mount on dir; see [fs.Unmount].
func Unmount(dir string, lazy bool) error { return fs.Unmount(dir, lazy) }
