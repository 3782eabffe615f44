// Package serve is the process that serves a mount: its start in the background,
// its log and its end. It also finds and ends other processes' mounts. It is the
// commands' only way to package fs, and outside Linux it only returns errors.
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
	Source, Dir string
	// Open opens the source, in the process that will serve it. top is the directory to mount.
	Open func(ctx context.Context, warn func(message string)) (c *containers.Container, top index.Entry, err error)
	// Follow is set if Open calls [containers.Follow].
	Follow     bool
	Foreground bool
	Log        Log

	// These are as in fs.Options.
	AllowOther, AllowRoot, AutoUnmount, NoExec bool
	UID, GID                                   *uint32
	CacheSize                                  int64
}

// Log says where a server logs. Standard error hears of everything until the
// server moves to the background; then syslog does, unless there is a file.
type Log struct {
	Level logrus.Level
	File  string
}

// A Mount is a binfs mount in the mount table.
type Mount struct {
	Dir, Source string
	Owner       int
	// Alive reports whether it has a server. It takes seconds if that is stopped.
	Alive func() bool
	// Changed asks the server whether its source has changed, and may take as long.
	Changed func() (bool, error)
}

// StopSignals returns the signals that ask a process to tidy up and end.
func StopSignals() []os.Signal {
	if signal.Ignored(syscall.SIGHUP) { // as under nohup
		return []os.Signal{syscall.SIGINT, syscall.SIGTERM}
	}
	return []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP}
}

// SourceName is what the mount table shows for a source.
func SourceName(source string) string {
	if containers.IsURL(source) {
		return containers.DisplayName(source)
	}
	return Absolute(source)
}

// Absolute makes a path outlast a change of directory. "" and "-" stay as they are.
func Absolute(path string) string {
	if abs, err := filepath.Abs(path); err == nil && path != "" && path != "-" {
		return abs
	}
	return path
}
