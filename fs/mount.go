// Package fs mounts an [index] tree with FUSE, read-only, on Linux.
//
// A process that serves a mount should not change into it, map its files or
// start programs there: the Go runtime can then block on a request that only it
// could answer. Plain reads are safe.
package fs

import (
	"errors"
	"fmt"
	"io"
	"sync"
	"syscall"
	"time"

	gofs "github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/sirupsen/logrus"

	"github.com/binfs/binfs/index"
)

const (
	subtype = "binfs"
	fsType  = "fuse." + subtype

	// lingerTime is how long Close serves those who still use a detached mount.
	lingerTime = time.Second
)

// Options changes how a tree is mounted. Mounts are always ro, nosuid and nodev.
type Options struct {
	// Source is shown by mount(8) and df(1), and in the log.
	Source string
	// AllowOther opens the mount to other users, as far as modes allow.
	AllowOther bool
	// UID and GID, if not nil, own everything in place of the mounting user.
	UID, GID *uint32
	// NoExec forbids running stored programs.
	NoExec bool
	// Dedicated promises that this process never opens a file in the mount.
	// Otherwise Mount opens one, to make that safe, and a process that is killed
	// at that moment cannot end until the mount is cleared with [Unmount].
	Dedicated bool
	// Bytes and Files are the totals that statfs reports.
	Bytes, Files int64
	// Log, if not nil, gets one entry for each distinct failure.
	Log logrus.FieldLogger
}

// A Server serves one mount.
type Server struct {
	point *mountPoint
	fs    *filesystem
	mount int // its ID in the mount table
	done  chan struct{}
	close func() error
}

// Mount mounts the tree below root on dir, and returns once the mount answers.
// If dir is missing it is made, and removed at unmount.
//
// As root it calls mount(2); for other users it needs fusermount3.
func Mount(dir string, root index.Entry, opts Options) (*Server, error) {
	if root.Dir == nil {
		return nil, errors.New("the top of the tree is not a directory")
	}
	if opts.Log == nil {
		silent := logrus.New()
		silent.Out = io.Discard
		opts.Log = silent
	}
	if err := checkHost(opts); err != nil {
		return nil, err
	}
	point, err := claim(dir)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", dir, err)
	}

	s := &Server{point: point, fs: newFilesystem(root, opts), done: make(chan struct{})}
	s.close = sync.OnceValue(s.shutDown)
	if err := s.start(); err != nil {
		point.release()
		return nil, fmt.Errorf("%s: %w", dir, err)
	}
	return s, nil
}

func (s *Server) start() error {
	opts := s.fs.fuseOptions()
	raw := gofs.NewNodeFS(s.fs.root, opts)
	if !s.fs.root.isLive() {
		raw = withoutOpendir{raw}
	}
	server, err := fuse.NewServer(raw, s.point.path, &opts.MountOptions)
	if err != nil {
		return explainMountError(err)
	}
	if _, m, _ := findMount(s.point.path); m != nil {
		s.mount = m.ID
	}
	go func() {
		defer close(s.done)
		server.Serve()
		s.fs.readAhead.stop()
	}()
	if s.fs.opts.Dedicated {
		return nil // The kernel has had its first answer, and queues what follows.
	}
	// This polls a file in the mount before the Go runtime can, which would
	// deadlock. The top directory may forbid opening it.
	if err := server.WaitMount(); err != nil && !errors.Is(err, syscall.EACCES) {
		return errors.Join(err, detach(s.point.path))
	}
	return nil
}

// Done is closed when the mount has been unmounted, by anyone. Call Close then.
func (s *Server) Done() <-chan struct{} { return s.done }

// Close unmounts, if that is still needed, and removes a directory that Mount
// made. A busy mount is detached, so its directory is free at once. Those who
// use it are served until they finish or this process ends, but Close waits
// for them only for a moment.
func (s *Server) Close() error { return s.close() }

func (s *Server) shutDown() (err error) {
	s.fs.readAhead.stop()
	select {
	case <-s.done:
	default:
		if s.isMounted() {
			err = detach(s.point.path)
		}
		select {
		case <-s.done:
		case <-time.After(lingerTime):
		}
	}
	s.point.release()
	return err
}

// isMounted is false after a lazy unmount, when the directory may already hold
// someone else's mount.
func (s *Server) isMounted() bool {
	_, m, _ := findMount(s.point.path)
	return m != nil && m.ID == s.mount
}
