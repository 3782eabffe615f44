package extract

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"io/fs"

	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/index/failure"
)

// A file is open for writing in the destination.
type file interface {
	write(p []byte) error
	setAttributes(attributes) error
	close() error
}

// An unnamedFile is a file that vanishes when closed, unless it was given a name.
type unnamedFile interface {
	file
	// link gives the file a name in its directory. It fails with [fs.ErrExist] if the name exists,
	// and with [errors.ErrUnsupported] if the system turns out to be unable to link the file.
	link(name string) error
}

// A writer creates leaves, one at a time. It makes each without a name or under a temporary name,
// scratch, and gives it its real name only once it is complete.
type writer struct {
	job     *Job
	scratch string
	buf     []byte
}

func newWriter(j *Job) *writer {
	return &writer{job: j, scratch: ".binfs-" + rand.Text()[:12], buf: make([]byte, 1<<20)}
}

// write creates l in dir. It prefers an unnamed file, and falls back to the scratch name.
func (w *writer) write(ctx context.Context, dir *directory, l leaf) error {
	if l.unnamed == nil && l.Mode.IsRegular() {
		l.unnamed = dir.disk.createUnnamed(w.job.attributesOf(l.Entry))
	}
	if l.unnamed != nil {
		if err := w.writeUnnamed(ctx, dir, l); !errors.Is(err, errors.ErrUnsupported) {
			return err
		}
	}
	return w.publish(dir, l.Name, w.create(ctx, dir.disk, l.Entry))
}

// writeUnnamed fills l.unnamed, links it under its real name, and closes it. If that name exists,
// the file is linked under the scratch name instead, so that publish can replace the old entry or
// report it.
func (w *writer) writeUnnamed(ctx context.Context, dir *directory, l leaf) error {
	if err := w.fill(ctx, l.unnamed, l.Entry); err != nil {
		return cmp.Or(err, l.unnamed.close())
	}
	err := l.unnamed.link(l.Name)
	if errors.Is(err, fs.ErrExist) {
		return w.publish(dir, l.Name, cmp.Or(l.unnamed.link(w.scratch), l.unnamed.close()))
	}
	closeErr := l.unnamed.close()
	if err == nil && closeErr != nil {
		_ = dir.disk.remove(l.Name) // The error that matters is that of the close.
	}
	return cmp.Or(err, closeErr)
}

// publish renames the scratch entry to name. err is the error from creating that entry. If it is
// not nil, or the rename fails, publish removes the scratch entry and returns the error.
func (w *writer) publish(dir *directory, name string, err error) error {
	if err == nil {
		err = failure.WithoutPath(dir.rename(w.scratch, name))
	}
	if err != nil {
		_ = dir.disk.remove(w.scratch) // It may never have been made.
	}
	return err
}

// create makes e under the scratch name.
func (w *writer) create(ctx context.Context, d *disk, e index.Entry) error {
	switch e.Mode.Type() {
	case 0:
		f, err := d.create(w.scratch, w.job.attributesOf(e))
		if err != nil {
			return err
		}
		return cmp.Or(w.fill(ctx, f, e), f.close())
	case fs.ModeSymlink:
		return d.symlink(w.scratch, e.Target, w.job.attributesOf(e))
	case fs.ModeNamedPipe:
		return d.mkfifo(w.scratch, w.job.attributesOf(e))
	}
	return skipped("devices and sockets are not extracted")
}

// fill gives f the content and the attributes of e.
func (w *writer) fill(ctx context.Context, f file, e index.Entry) error {
	r, err := e.File.Open(ctx)
	if err != nil {
		return err
	}
	for off := int64(0); off < r.Size(); {
		chunk := w.buf[:min(r.Size()-off, int64(len(w.buf)))]
		// io.ReadFull would drop an error that comes with the last byte.
		switch n, err := r.ReadAt(chunk, off); {
		case err != nil && err != io.EOF:
			return err
		case n < len(chunk):
			return io.ErrUnexpectedEOF
		}
		if err := cmp.Or(f.write(chunk), ctx.Err()); err != nil {
			return err
		}
		off += int64(len(chunk))
		w.job.Progress(int64(len(chunk)))
	}
	return f.setAttributes(w.job.attributesOf(e))
}
