package codec

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"

	"github.com/klauspost/compress/flate"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zlib"
)

// openDeflate returns a decoder for HTTP's coding deflate. Such data should have a zlib header, but
// some programs leave the header out, so both forms are accepted.
func openDeflate(r *bufio.Reader) (io.Reader, error) {
	const methodDeflate = 8
	head, _ := r.Peek(2) // The next read returns any error again.
	if len(head) == 2 && head[0]&0x8f == methodDeflate && binary.BigEndian.Uint16(head)%31 == 0 {
		stream, err := zlib.NewReader(r)
		return onlyStream{stream, r}, err
	}
	return onlyStream{flate.NewReader(r), r}, nil
}

// An onlyStream reads a decompressed stream that must take up all of input. If input has more bytes
// after the stream's end, Read returns an error in place of io.EOF.
type onlyStream struct {
	stream io.Reader
	input  *bufio.Reader
}

func (s onlyStream) Read(p []byte) (int, error) {
	n, err := s.stream.Read(p)
	if errors.Is(err, io.EOF) {
		if _, err := s.input.Peek(1); err != nil {
			return n, err
		}
		return n, errors.New("more bytes follow the end of the stream")
	}
	return n, err
}

// A gzipReader reads the members of a gzip file, which are complete gzip streams, one after
// another. It skips the zeros with which tapes and block devices pad them.
type gzipReader struct {
	input  *bufio.Reader
	member *gzip.Reader
}

func openGzip(r *bufio.Reader) (io.Reader, error) {
	member, err := gzip.NewReader(r)
	if err != nil {
		return nil, err
	}
	member.Multistream(false)
	return &gzipReader{r, member}, nil
}

func (g *gzipReader) Read(p []byte) (int, error) {
	for {
		n, err := g.member.Read(p)
		switch {
		case !errors.Is(err, io.EOF):
			return n, err
		case n > 0:
			return n, nil
		}
		if err := g.nextMember(); err != nil {
			return 0, err
		}
	}
}

// nextMember skips any padding, and begins to read the next member. It returns io.EOF if there is
// none.
func (g *gzipReader) nextMember() error {
	for {
		next, err := g.input.Peek(1)
		if err != nil {
			return err
		}
		if next[0] != 0 {
			break
		}
		_, _ = g.input.Discard(1) // It is in the buffer.
	}
	err := g.member.Reset(g.input)
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	g.member.Multistream(false)
	return err
}
