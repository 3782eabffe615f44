package unwrap

import (
	"bufio"
	"cmp"
	"compress/bzip2"
	"errors"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/mikelolasagasti/xz"
	"github.com/pierrec/lz4/v4"

	"github.com/binfs/binfs/containers/internal/kit/limit"
)

// A gzipReader reads members, and passes over the zeros with which tapes and
// block devices pad them.
type gzipReader struct {
	from   *bufio.Reader
	member *gzip.Reader
}

func openGzip(s *Stream) (io.Reader, error) {
	member, err := gzip.NewReader(s.Reader)
	if err != nil {
		return nil, err
	}
	member.Multistream(false)
	return &gzipReader{s.Reader, member}, nil
}

func (g *gzipReader) Read(p []byte) (int, error) {
	for {
		n, err := g.member.Read(p)
		if !errors.Is(err, io.EOF) {
			return n, err
		} else if n > 0 {
			return n, nil
		}
		for b := byte(0); b == 0; {
			if b, err = g.from.ReadByte(); err != nil {
				return 0, err
			}
		}
		if err := cmp.Or(g.from.UnreadByte(), g.member.Reset(g.from)); err != nil {
			return 0, err
		}
		g.member.Multistream(false)
	}
}

func openXZ(s *Stream) (io.Reader, error) { return xz.NewReader(s.Reader, limit.XZDictionary) }

func openBzip2(s *Stream) (io.Reader, error) { return bzip2.NewReader(s.Reader), nil }

func openLZ4(s *Stream) (io.Reader, error) { return lz4.NewReader(s.Reader), nil }
