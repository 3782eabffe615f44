package extract

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"

	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/index"
)

// A writer makes one entry at a time under a scratch name, and renames it once
// it is whole.
type writer struct {
	job     *Job
	scratch string
	buf     []byte
}

func newWriter(j *Job) *writer {
	return &writer{job: j, scratch: ".binfs-" + rand.Text()[:12], buf: make([]byte, 1<<20)}
}

func (w *writer) write(ctx context.Context, dir *directory, e index.Entry) error {
	err := w.create(ctx, dir.fd, w.scratch, e)
	if err == nil {
		err = setTime(dir.fd, w.scratch, e)
	}
	if err == nil {
		err = w.publish(dir.fd, e.Name)
	}
	if err != nil {
		_ = unix.Unlinkat(dir.fd, w.scratch, 0) // It may never have been made.
	}
	return err
}

func (w *writer) create(ctx context.Context, dir int, name string, e index.Entry) error {
	switch e.Mode.Type() {
	case 0:
		return w.createFile(ctx, dir, name, e)
	case fs.ModeSymlink:
		return unix.Symlinkat(e.Target, dir, name)
	case fs.ModeNamedPipe:
		if err := unix.Mkfifoat(dir, name, 0o600); err != nil {
			return err
		}
		return fill(dir, name, unix.O_RDONLY|unix.O_NONBLOCK, e, func(int) error { return nil })
	}
	return ErrSkipped
}

func (w *writer) createFile(ctx context.Context, dir int, name string, e index.Entry) error {
	r, err := e.File.Open(ctx)
	if err != nil {
		return err
	}
	return fill(dir, name, unix.O_WRONLY|unix.O_CREAT|unix.O_EXCL, e, func(fd int) error {
		for left := r.Size(); left > 0; {
			chunk := w.buf[:min(left, int64(len(w.buf)))]
			if _, err := io.ReadFull(r, chunk); err != nil {
				return err
			}
			if err := errors.Join(writeAll(fd, chunk), ctx.Err()); err != nil {
				return err
			}
			left -= int64(len(chunk))
			w.job.Progress(int64(len(chunk)))
		}
		return nil
	})
}

// fill opens a name, calls write, and sets the mode. It does without os.File,
// which would cost each small file several more system calls.
func fill(dir int, name string, flags int, e index.Entry, write func(fd int) error) error {
	fd, err := unix.Openat(dir, name, flags|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0o600)
	if err != nil {
		return err
	}
	if err = write(fd); err == nil {
		err = unix.Fchmod(fd, permissions(e))
	}
	return errors.Join(err, unix.Close(fd))
}

func writeAll(fd int, p []byte) error {
	for len(p) > 0 {
		n, err := unix.Write(fd, p)
		if err != nil && !errors.Is(err, unix.EINTR) {
			return err
		}
		p = p[max(n, 0):]
	}
	return nil
}

func (w *writer) publish(dir int, name string) error {
	if w.job.Force {
		err := unix.Renameat(dir, w.scratch, dir, name)
		// An empty directory may be replaced, but a tree is never deleted.
		if errors.Is(err, unix.EISDIR) && unix.Unlinkat(dir, name, unix.AT_REMOVEDIR) == nil {
			err = unix.Renameat(dir, w.scratch, dir, name)
		}
		return err
	}
	err := unix.Renameat2(dir, w.scratch, dir, name, unix.RENAME_NOREPLACE)
	if errors.Is(err, unix.EINVAL) || errors.Is(err, unix.ENOSYS) {
		// NFS lacks the flag, but a link also refuses to replace.
		if err = unix.Linkat(dir, w.scratch, dir, name, 0); err == nil {
			err = unix.Unlinkat(dir, w.scratch, 0)
		}
	}
	if errors.Is(err, unix.EEXIST) {
		return errExists
	}
	return err
}
