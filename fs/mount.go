//go:build linux

package fs

import (
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"sync"
	"time"

	gofs "github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"github.com/sirupsen/logrus"
	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/fs/internal/apart"
	"github.com/binfs/binfs/fs/internal/mount"
	"github.com/binfs/binfs/index"
)

// lingerTime is how long Close goes on serving programs that still use a detached mount.
const lingerTime = time.Second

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
	// Dedicated promises that this process never opens a file in the mount. Without that promise,
	// Mount takes a moment longer, to keep the Go runtime from deadlocking when it polls such a
	// file.
	Dedicated bool
	// Bytes and Files are the totals that statfs reports.
	Bytes, Files int64
	// Log, if not nil, gets one entry for each distinct failure, and a count of the
	// other containers that failed for the same cause.
	Log logrus.FieldLogger
	// AllowRoot opens the mount to root as well as to the mounting user.
	AllowRoot bool
	// Helper promises that this program calls [HelperMain], and so lets the server
	// run it again to read ahead of programs such as grep -r.
	Helper bool
	// AutoUnmount clears the mount if this process is killed. It needs Helper.
	AutoUnmount bool
	// CacheSize is the most bytes that are decompressed ahead, before a program asks for them. The
	// default is 1 GiB.
	CacheSize int64
	// Watcher, if not nil, gives the answer for [MountInfo.Changed].
	Watcher Watcher
}

// A Watcher knows whether a mount is out of date. A containers.Container is one.
type Watcher interface {
	// Changed reports whether the source has changed since it was mounted. It must not
	// use the mount.
	Changed() (bool, error)
}

// A Server serves one mount.
type Server struct {
	point   *mount.Point // nil if another program made the mount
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
	} else {
		attach := mount.Options{Source: opts.Source, Shared: opts.AllowOther || opts.AllowRoot, NoExec: opts.NoExec, MaxRead: maxRead}
		if err := mount.CheckHost(attach); err != nil {
			return nil, err
		}
		err = s.mountOn(dir, attach)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", dir, err)
	}
	return s, nil
}

// mountOn attaches a new mount to dir and starts serving it. It leaves nothing behind if it fails.
func (s *Server) mountOn(dir string, attach mount.Options) (err error) {
	s.point, err = mount.Claim(dir)
	if err != nil {
		return err
	}
	fd, err := s.point.Attach(attach)
	if err != nil {
		s.point.Release()
		return err
	}
	if err := s.start(fd); err != nil {
		defer s.point.Release()
		return errors.Join(err, s.point.Undo())
	}
	return nil
}

// start serves a connection that has been attached to the mount point.
func (s *Server) start(fd int) error {
	opts, path := s.fs.opts, s.point.Path()
	if !s.point.IsEmpty() && opts.Source != path {
		opts.Log.Warnf("%s is not empty; its own files are hidden until it is unmounted", path)
	}
	if opts.Helper {
		s.fs.readAhead.Command = func() *exec.Cmd { return readAheadCommand(s.point.Identity()) }
	}
	err := s.serve(fd)
	if err == nil && !opts.Dedicated {
		err = <-apart.Go(func() error { return refusePolls(path) })
	}
	if err == nil && opts.AutoUnmount {
		s.dismiss, err = startAutoUnmount(s.point.Identity())
	}
	return err
}

// serve starts serving the FUSE connection fd in the background. It returns once it has answered
// the kernel's INIT request.
func (s *Server) serve(fd int) error {
	opts := s.fs.fuseOptions()
	raw := withoutOpendir{RawFileSystem: gofs.NewNodeFS(s.fs.root, opts), refuses: &s.fs.refuses}
	server, err := fuse.NewServer(raw, fmt.Sprint("/dev/fd/", fd), &opts.MountOptions)
	if err != nil {
		return fmt.Errorf("cannot mount: %s", strings.TrimSpace(err.Error()))
	}
	s.fs.refuses = refusalsFor(server.KernelSettings(), kernelVersion(), descriptorLimit(), s.fs.hasBackingFiles(), s.fs.isFolder())
	if s.fs.hasBackingFiles() && s.fs.refuses.open {
		s.fs.holds.start(s.fs)
	}
	go func() {
		defer close(s.done)
		server.Serve()
		s.fs.stopBackground()
		s.fs.holds.close()
		s.fs.failures.flush()
	}()
	return nil
}

// refusePolls makes the kernel stop sending POLL requests. It polls a hidden file that go-fuse
// provides for this purpose, and go-fuse answers ENOSYS. Otherwise the first to poll would be the
// Go runtime, when this process opens a file in the mount, and that can deadlock.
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

// Done is closed when the mount has been unmounted, by anyone. Call Close then.
func (s *Server) Done() <-chan struct{} { return s.done }

// Close unmounts, if that is still needed, and removes the directory if Mount made it. A busy mount
// is detached, so its directory is free at once. Programs that still use the mount are served until
// they finish or this process ends, but Close waits for them for only a second.
func (s *Server) Close() error { return s.close() }

func (s *Server) shutDown() (err error) {
	defer s.fs.failures.flush()
	s.fs.stopBackground()
	if s.point == nil {
		return nil
	}
	select {
	case <-s.done:
	default:
		err = s.point.Detach()
		select {
		case <-s.done:
		case <-time.After(lingerTime):
		}
	}
	s.point.Release()
	s.dismiss()
	return err
}
