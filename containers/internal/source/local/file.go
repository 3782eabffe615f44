// Package local reads files of the machine, which unlike the inside
// of a container may change at any time.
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

// A File is an open regular file or block device that gives the bytes it had
// when it was opened, or an error. It is read and never mapped, so truncation
// cannot raise SIGBUS.
//
// Times and modes cannot tell "cp -p" from "chmod", so hashes decide wherever
// they can:
//
//   - A small file is hashed whole as it is opened.
//   - A large file with checksums is hashed as it is first read. Its checksums
//     cover that first reading, and the hashes all later ones.
//   - Any other large file would have to be read whole first, so it is watched
//     by a [stamp] instead.
type File struct {
	file   *os.File
	opened host.Info
	size   int64
	hashes *hashes // may be nil
	stamp  *stamp  // may be nil
}

// Guard takes over f, unless it fails. checksummed says whether a file with the
// given first bytes is checked by its format.
func Guard(f *os.File, checksummed func(head []byte) bool) (*File, error) {
	g, err := newFile(f)
	if err != nil {
		return nil, err
	}
	return g, g.guard(Options{Checksummed: checksummed})
}

// guard sets up the hashes or the stamp that the type's comment describes.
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
		// The ends hold the headers and a trailing checksum, which tie the rest to now.
		var b [1]byte
		err = errors.Join(wire.ReadFull(g, b[:], 0), wire.ReadFull(g, b[:], g.size-1))
	}
	if err == nil && !checked {
		g.stamp, err = newStamp(g.file, g.opened)
	}
	return err
}

// Remember is like [Guard] for a file that the caller checks by a hash of its
// own. It reads nothing, and makes each byte stay as it is first read.
func Remember(f *os.File) (*File, error) {
	g, err := newFile(f)
	if err == nil {
		g.hashes = newHashes(g.size, largeChunk)
	}
	return g, err
}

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

// hashWhole hashes the file, and copies its bytes to w. It fails if any of them are
// changed meanwhile, which would mix two versions. Bytes may be appended.
func (g *File) hashWhole(w io.Writer) error {
	g.hashes = newHashes(g.size, smallChunk)
	if err := g.hashes.copyAll(w, Reader(g.file)); err != nil {
		return err
	}
	if now, err := restat(g.file); err != nil || now.Unchanged(g.opened) {
		return err
	}
	return g.hashes.verify(Reader(g.file)) // It may have been no more than a chmod, a touch or an append.
}

// Reopen returns a File for f, which it takes over unless it fails, that gives
// the same bytes as g did. g may be closed.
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

// ReadAt reads first and checks afterwards.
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
