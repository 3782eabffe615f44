// Package fs mounts an [index] tree with FUSE, read-only, on Linux.
//
// A process that serves a mount should not change into it, map its files or
// start programs there: the Go runtime can then block on a request that only it
// could answer. Plain reads work, but if the process is killed amid one, it
// cannot end until the mount is aborted with umount -f. This package itself
// never waits on its own mount.
package fs

import (
	"errors"
	"fmt"
	"io"
	"os/exec"
	"sync"
	"time"

	gofs "github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/sirupsen/logrus"
	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/fs/internal/apart"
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
	// Otherwise Mount takes a moment to make that safe.
	Dedicated bool
	// Bytes and Files are the totals that statfs reports.
	Bytes, Files int64
	// Log, if not nil, gets one entry for each distinct failure.
	Log logrus.FieldLogger
	// AllowRoot opens the mount to root as well as to the mounting user.
	AllowRoot bool
	// Helper promises that this program calls [HelperMain], and so lets the server
	// run it again to read ahead of programs such as grep -r.
	Helper bool
	// AutoUnmount clears the mount if this process is killed. It needs Helper.
	AutoUnmount bool
}

// A Server serves one mount.
type Server struct {
	point   *mountPoint // nil if another program made the mount
	own     ownMount
	fs      *filesystem
	done    chan struct{}
	close   func() error
	dismiss func() // ends the helper for AutoUnmount
}

// Mount mounts the tree below root on dir, and returns once the mount answers.
// If dir is missing it is made, and removed at unmount. If it is a [Descriptor],
// Mount takes that over and only serves it.
//
// As root it calls mount(2); for other users it needs fusermount3.
func Mount(dir string, root index.Entry, opts Options) (*Server, error) {
	switch {
	case root.Dir == nil:
		return nil, errors.New("the top of the tree is not a directory")
	case opts.AutoUnmount && !opts.Helper:
		return nil, errors.New("AutoUnmount needs Helper")
	case opts.Log == nil:
		silent := logrus.New()
		silent.Out = io.Discard
		opts.Log = silent
	}
	s := &Server{fs: newFilesystem(root, opts), done: make(chan struct{}), dismiss: func() {}}
	s.close = sync.OnceValue(s.shutDown)
	var err error
	if fd, ok := Descriptor(dir); ok {
		err = s.serve(fd)
	} else if err = checkHost(opts); err != nil {
		return nil, err
	} else if s.point, err = claim(dir); err == nil {
		if err = s.start(); err != nil {
			s.point.release()
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", dir, err)
	}
	return s, nil
}

func (s *Server) start() error {
	opts := s.fs.opts
	fd, err := attach(s.point.path, opts)
	if err != nil {
		return explainMountError(err)
	}
	if names, _ := s.point.dir.Readdirnames(1); len(names) > 0 && opts.Source != s.point.path {
		opts.Log.Warnf("%s is not empty; its own files are hidden until it is unmounted", s.point.path)
	}
	if _, m, _ := findMount(s.point.path); m != nil {
		s.own = ownMount{id: m.ID, device: deviceOf(m)}
	}
	if opts.Helper {
		s.fs.readAhead.start = func() *exec.Cmd { return readAheadCommand(s.mountNow()) }
	}
	err = s.serve(fd)
	if err == nil && !opts.Dedicated {
		err = <-apart.Go(func() error { return refusePolls(s.point.path) })
	}
	if err == nil && opts.AutoUnmount {
		s.dismiss, err = startAutoUnmount(s.mountNow())
	}
	if err != nil {
		return errors.Join(err, detach(s.point.path))
	}
	return nil
}

// serve returns once the kernel has had its first answer.
func (s *Server) serve(fd int) error {
	opts := s.fs.fuseOptions()
	raw := gofs.NewNodeFS(s.fs.root, opts)
	if !s.fs.root.isLive() {
		raw = withoutOpendir{raw}
	}
	server, err := fuse.NewServer(raw, fmt.Sprint("/dev/fd/", fd), &opts.MountOptions)
	if err != nil {
		return explainMountError(err)
	}
	go func() {
		defer close(s.done)
		server.Serve()
		s.fs.readAhead.stop()
	}()
	return nil
}

// refusePolls polls a file that go-fuse keeps for the purpose, whose answer
// tells the kernel never to ask again. Otherwise the first to ask would be the
// Go runtime, which can deadlock there.
func refusePolls(dir string) error {
	fd, err := unix.Open(dir+"/.go-fuse-epoll-hack", unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if errors.Is(err, unix.EACCES) {
		return nil // The top directory is closed to this process, so no file can be opened.
	}
	if err != nil {
		return err
	}
	_, _ = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0) // Only the asking matters.
	return unix.Close(fd)
}

// mountNow returns the mount with the path that its directory has now.
func (s *Server) mountNow() ownMount {
	own := s.own
	own.path = s.point.currentPath()
	return own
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
	if s.point == nil {
		return nil
	}
	select {
	case <-s.done:
	default:
		if m := s.mountNow().find(); m != nil {
			err = detach(m.Mountpoint)
		}
		select {
		case <-s.done:
		case <-time.After(lingerTime):
		}
	}
	s.point.release()
	s.dismiss()
	return err
}
