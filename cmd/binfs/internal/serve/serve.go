// Package serve runs the server, which is the process that serves a mount. It starts the server in
// the background, sets up its log, and ends it on a signal. It also lists and unmounts the mounts
// of other processes.
//
// Package cli calls it for mount, unmount and mounts, and reaches package fs only through it. On
// systems other than Linux, the functions for mounts only return errors. Begin with [Run].
package serve

import (
	"context"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"github.com/sirupsen/logrus"

	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

// A Config describes a mount.
type Config struct {
	// Source is the source as the user named it, and Dir is the mount point.
	Source, Dir string
	// Open opens the source, and returns it with the directory to mount. It is called in the
	// process that will serve the mount. warn writes to the server's log.
	Open func(ctx context.Context, warn func(message string)) (c *containers.Container, top index.Entry, err error)
	// Follow is set if Open calls [containers.Follow].
	Follow bool
	// Foreground serves the mount from this process, instead of starting a server in the
	// background.
	Foreground bool
	Log        Log

	// These are as in fs.Options.
	AllowOther, AllowRoot, AutoUnmount, NoExec bool
	UID, GID                                   *uint32
	CacheSize                                  int64
}

// Log says what a server logs, and where.
//
// Without a File, messages go to standard error until the server moves to the background, and to
// syslog after that. With a File, they are appended to it, and also go to standard error while a
// background server is starting.
type Log struct {
	Level logrus.Level
	File  string
}

// A Mount is a binfs mount in the mount table.
type Mount struct {
	Dir, Source string
	Owner       int // the ID of the user who mounted it
	// Alive reports whether the mount still has a server. It takes seconds if the server is
	// suspended.
	Alive func() bool
	// Changed asks the server whether the source has changed since it was mounted. It may take as
	// long as Alive.
	Changed func() (bool, error)
}

// StopSignals returns the signals that ask a process to tidy up and end.
func StopSignals() []os.Signal {
	if signal.Ignored(syscall.SIGHUP) { // as under nohup
		return []os.Signal{syscall.SIGINT, syscall.SIGTERM}
	}
	return []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP}
}

// SourceName returns the name that the mount table shows for a source: an absolute path, or a URL
// without its credentials and query.
func SourceName(source string) string {
	if containers.IsURL(source) {
		return containers.DisplayName(source)
	}
	return Absolute(source)
}

// Absolute returns the absolute form of path, which stays valid when the server changes its working
// directory. It returns "" and "-" unchanged.
func Absolute(path string) string {
	if abs, err := filepath.Abs(path); err == nil && path != "" && path != "-" {
		return abs
	}
	return path
}
