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

// HelperMain must be called before all else; see [fs.HelperMain].
func HelperMain() { fs.HelperMain() }

// Run mounts. In the foreground it returns when the mount ends, and otherwise once
// it answers. A status other than 0 is that of a server that has told its own error.
func Run(ctx context.Context, cfg Config) (status int, err error) {
	child := daemon.Self()
	if !cfg.Foreground && child == nil {
		return daemon.Spawn(StopSignals())
	}
	if fd, ok := fs.Descriptor(cfg.Dir); ok {
		unix.CloseOnExec(fd) // It is this server's own from now on.
	}
	return 0, serve(ctx, cfg, child)
}

// serve runs the mount to its end. child is nil in the foreground.
func serve(ctx context.Context, cfg Config, child *daemon.Child) error {
	gc.Pace() // A server lasts, and so does its peak.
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

	// Until here, a signal could simply end the process.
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
		// The mount may have hidden the way to its own source.
		if _, err := live.Refresh(); err != nil {
			return errors.Join(fmt.Errorf("%s: once %s is mounted, %w", cfg.Source, cfg.Dir, err), server.Close())
		}
	}
	addSpareProcs()
	log.Infof("mounted %s (%s) on %s", opts.Source, c.Format, cfg.Dir)
	switch {
	// Whoever awaits no word of readiness has seen the mount appear, and may end it at once.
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

// Unmount is [fs.Unmount].
func Unmount(dir string, lazy bool) error { return fs.Unmount(dir, lazy) }
