// Package local reads files of the machine, which unlike the inside
// of a container may change at any time.
package local

import (
	"errors"
	"io"
	"os"

	"golang.org/x/sys/unix"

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
//     vouch for that first reading, and the hashes for all later ones.
//   - Any other large file would have to be read whole first, so it is watched
//     by a [stamp] instead.
type File struct {
	file   *os.File
	opened unix.Stat_t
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
	if g.size <= limit.EagerCheck {
		return g, g.hashWhole()
	}
	head, err := wire.Head(wire.Span{Len: g.size}.Of(f), format.HeadSize)
	if err != nil {
		return nil, err
	}
	checked := checksummed(head)
	if !checked {
		g.stamp = newStamp(f, &g.opened)
	}
	// Not every kernel stamps a block device when it is written.
	if checked || isBlockDevice(&g.opened) {
		g.hashes = newHashes(g.size, largeChunk)
		// The ends hold the headers and a trailing checksum, which tie the rest to now.
		var b [1]byte
		err = errors.Join(wire.ReadFull(g, b[:], 0), wire.ReadFull(g, b[:], g.size-1))
	}
	return g, err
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
	g := &File{file: f}
	if err := freshStat(f, &g.opened); err != nil {
		return nil, err
	}
	if g.size = g.opened.Size; isBlockDevice(&g.opened) {
		var err error
		if g.size, err = f.Seek(0, io.SeekEnd); err != nil {
			return nil, err
		}
	}
	return g, nil
}

// hashWhole fails if the file is written meanwhile, which would mix two versions.
func (g *File) hashWhole() error {
	const tries = 3 // A harmless chmod or ln looks like a write here.
	for try, before := 1, g.opened; ; try++ {
		g.hashes = newHashes(g.size, smallChunk)
		err := wire.Copy(io.Discard, g, wire.Span{Len: g.size})
		var after unix.Stat_t
		if err == nil {
			err = freshStat(g.file, &after)
		}
		switch {
		case err != nil, Identity(&after) == Identity(&before):
			return err
		case try == tries, after.Size != before.Size, after.Mtim != before.Mtim:
			return ErrChanged
		}
		before = after
	}
}

// Reopen returns a File for f, which it takes over unless it fails, that gives
// the same bytes as g did. g may be closed.
func (g *File) Reopen(f *os.File) (*File, error) {
	again, err := newFile(f)
	switch {
	case err != nil:
		return nil, err
	case again.opened.Dev != g.opened.Dev, again.opened.Ino != g.opened.Ino, again.size != g.size,
		g.stamp != nil && again.Identity() != g.Identity():
		return nil, ErrChanged
	case g.stamp != nil:
		again.stamp = newStamp(f, &again.opened)
	}
	again.hashes = g.hashes
	return again, nil
}

// Reader returns a reader of the whole file.
func (g *File) Reader() *io.SectionReader { return io.NewSectionReader(g, 0, g.size) }

// ReadAt reads first and checks afterwards.
func (g *File) ReadAt(p []byte, off int64) (n int, err error) {
	if g.hashes != nil {
		n, err = g.hashes.readAt(g.file, p, off)
	} else {
		n, err = g.file.ReadAt(p, off)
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

// Identity returns the [Identity] of the file as it was opened.
func (g *File) Identity() string { return Identity(&g.opened) }
