// Package local reads the files of the local machine. Unlike the inside of a container, such a file
// may be changed by another program at any time. The readers of this package detect that and return
// [ErrChanged], so that no caller sees a mix of two versions.
//
// [Open] turns a file or a pipe into a source for package containers. A [File] guards a file that
// is parsed as a container, and a [Plain] guards an ordinary file in a folder, which may be
// appended to. [Inputs] serves another purpose: it reports whether a tree is out of date.
//
// Changes are detected in two ways. The type hashes remembers a hash of each chunk, a fixed-size
// piece of the file, and compares it on every later read. The type stamp compares the file's size
// and times. A watch is a [host.Watch], through which the system reports writes.
package local

import (
	"errors"
	"io"
	"os"

	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// ErrChanged reports that a file no longer has the bytes it had when opened.
var ErrChanged = errors.New("the source was changed while in use")

// A File is an open regular file or block device. Reading it returns either the bytes that the file
// had when it was opened, or an error. The file is never mapped into memory, so truncating it
// cannot raise SIGBUS.
//
// Times and modes cannot distinguish an overwrite by "cp -p" from a harmless "chmod", so changes
// are detected by hashes wherever possible:
//
//   - A file of up to [limit.EagerCheck] bytes is hashed whole as it is opened.
//   - In a larger file whose format has checksums, each chunk is hashed when it is first
//     read. The checksums protect that first read, and the hashes protect all later reads.
//   - Any other large file would have to be read whole first, so it is guarded by a [stamp]
//     instead.
type File struct {
	file   *os.File
	opened host.Info
	size   int64
	hashes *hashes // may be nil
	stamp  *stamp  // may be nil
}

// Guard returns a File that reads f. The File owns f, unless Guard fails. checksummed reports
// whether a file with the given first bytes is of a format with checksums.
func Guard(f *os.File, checksummed func(head []byte) bool) (*File, error) {
	g, err := newFile(f)
	if err != nil {
		return nil, err
	}
	return g, g.guard(Options{Checksummed: checksummed})
}

// guard sets up g.hashes, g.stamp or both, by the rules in the comment of [File].
func (g *File) guard(opts Options) error {
	if g.size <= limit.EagerCheck {
		return g.hashWhole(io.Discard)
	}
	head, err := wire.Head(wire.Span{Len: g.size}.Of(Reader(g.file)), format.HeadSize)
	if err != nil {
		return err
	}
	if opts.Grows != nil && opts.Grows(head) {
		return g.hashWhole(io.Discard)
	}
	checked := opts.Checksummed(head)
	// Not every kernel sets the times of a block device when it is written.
	if checked || isBlockDevice(g.opened.Mode) {
		g.hashes = newHashes(g.size, largeChunk)
		// Hash the first and the last chunk at once. They contain the headers and any trailing
		// checksum, which tie the rest of the file to the version that was opened.
		var b [1]byte
		err = errors.Join(wire.ReadFull(g, b[:], 0), wire.ReadFull(g, b[:], g.size-1))
	}
	if err == nil && !checked {
		g.stamp, err = newStamp(g.file, g.opened)
	}
	return err
}

// Remember is like [Guard], for a file that the caller verifies with a hash of its own. It reads
// nothing in advance. Each chunk is hashed when it is first read, and must be the same in later
// reads.
func Remember(f *os.File) (*File, error) {
	g, err := newFile(f)
	if err == nil {
		g.hashes = newHashes(g.size, largeChunk)
	}
	return g, err
}

// newFile returns a File for f that detects no changes yet.
func newFile(f *os.File) (*File, error) {
	info, err := restat(f)
	size := info.Size
	if err == nil && isBlockDevice(info.Mode) {
		size, err = f.Seek(0, io.SeekEnd)
	}
	if err != nil {
		return nil, err
	}
	return &File{file: f, opened: info, size: size}, nil
}

// hashWhole hashes the whole file and copies its bytes to w. It fails if any of the bytes change
// meanwhile, which would mix two versions. Appending to the file is allowed.
func (g *File) hashWhole(w io.Writer) error {
	g.hashes = newHashes(g.size, smallChunk)
	if err := g.hashes.copyAll(w, Reader(g.file)); err != nil {
		return err
	}
	if now, err := restat(g.file); err != nil || now.Unchanged(g.opened) {
		return err
	}
	return g.hashes.verify(Reader(g.file)) // The change may have been only a chmod, a touch or an append.
}

// Reopen returns a File that reads the same bytes as g through f, a new descriptor of the same
// file. It returns [ErrChanged] if f is a different file or is known to have changed. The result
// owns f, unless Reopen fails. g may already be closed.
func (g *File) Reopen(f *os.File) (*File, error) {
	again, err := newFile(f)
	if err != nil {
		return nil, err
	}
	if again.opened.ID != g.opened.ID || again.size != g.size {
		return nil, ErrChanged
	}
	again.hashes = g.hashes
	if g.stamp == nil {
		return again, nil
	}
	if last, intact := g.stamp.latest(); !intact || !again.opened.Unchanged(last) {
		return nil, ErrChanged
	}
	again.stamp, err = newStamp(f, again.opened)
	return again, err
}

// Verify returns [ErrChanged] unless the file still has all the bytes that have
// been read from it.
func (g *File) Verify() error {
	if g.stamp != nil {
		return g.stamp.check()
	}
	return g.hashes.verify(Reader(g.file))
}

// Reader returns a reader of the whole file.
func (g *File) Reader() *io.SectionReader { return io.NewSectionReader(g, 0, g.size) }

// ReadAt implements [io.ReaderAt]. It checks for changes after reading, so that a write during the
// read is detected too.
func (g *File) ReadAt(p []byte, off int64) (n int, err error) {
	if g.hashes != nil {
		n, err = g.hashes.readAt(Reader(g.file), p, off)
	} else {
		n, err = Reader(g.file).ReadAt(p, off)
	}
	if g.stamp != nil {
		if err := g.stamp.check(); err != nil {
			return 0, err
		}
	}
	return n, err
}

// Close closes the file.
func (g *File) Close() error {
	if g.stamp != nil {
		g.stamp.close()
	}
	return g.file.Close()
}
