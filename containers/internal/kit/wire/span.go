// Package wire reads untrusted binary data for the container formats. Every length and count from a
// file passes through a [Cursor], which checks it against the bytes that remain before anything is
// allocated or read. A [Span] says where bytes are without reading them.
//
// The package also defines the two kinds of failure, and the code where a failure arises decides
// its kind. Damage is an [index.Error]: the bytes were read correctly, but break the rules of their
// format. Damage may be remembered. Every other failure is transient, such as a full disk or a lost
// connection, and the operation is tried again later. See [IsTransient].
package wire

import (
	"bytes"
	"errors"
	"io"
	"sync"
)

// A Span is a range of bytes.
type Span struct {
	Off, Len int64
}

// End returns the offset just past the span.
func (s Span) End() int64 { return s.Off + s.Len }

// Of returns a reader of the span's part of r.
func (s Span) Of(r io.ReaderAt) *io.SectionReader {
	return io.NewSectionReader(r, s.Off, s.Len)
}

// ReadFull fills p from r at off. A short read is [io.ErrUnexpectedEOF]; the error never matches
// [io.EOF] or [fs.ErrNotExist].
func ReadFull(r io.ReaderAt, p []byte, off int64) error {
	n, err := r.ReadAt(p, off)
	switch {
	case n == len(p):
		return nil
	case err == nil || errors.Is(err, io.EOF):
		return io.ErrUnexpectedEOF
	}
	return ReadError(err)
}

// Head returns the first n bytes of r, or all of it if it is shorter.
func Head(r *io.SectionReader, n int64) ([]byte, error) {
	head := make([]byte, min(n, r.Size()))
	return head, ReadFull(r, head, 0)
}

// ChunkSize is the length of every chunk of [Chunks] but the last.
const ChunkSize = 128 << 10

var chunks = sync.Pool{New: func() any { return new([ChunkSize]byte) }}

// Chunks reads the span s of r, and passes it to use one chunk at a time, until use returns false.
// A chunk is valid only during the call of use.
func Chunks(r io.ReaderAt, s Span, use func([]byte) bool) error {
	if s.Len > ChunkSize {
		Expect(r, s)
	}
	buf := chunks.Get().(*[ChunkSize]byte)
	defer chunks.Put(buf)
	for off := s.Off; off < s.End(); off += ChunkSize {
		p := buf[:min(ChunkSize, s.End()-off)]
		if err := ReadFull(r, p, off); err != nil {
			return err
		}
		if !use(p) {
			break
		}
	}
	return nil
}

// Copy writes the span's bytes to w.
func Copy(w io.Writer, r io.ReaderAt, s Span) error {
	var writeErr error
	err := Chunks(r, s, func(p []byte) bool {
		_, writeErr = w.Write(p)
		return writeErr == nil
	})
	return errors.Join(err, writeErr)
}

// AllZeros reports whether every byte of the span is zero. It stops reading at the first chunk that
// has another byte. The answer means nothing if there is an error.
func AllZeros(r io.ReaderAt, s Span) (bool, error) {
	zeros := true
	err := Chunks(r, s, func(p []byte) bool {
		zeros = len(bytes.TrimLeft(p, "\x00")) == 0
		return zeros
	})
	return zeros, err
}
