package levin

import (
	"io"
	"sort"

	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// joined reads the bodies of fragments as one run of bytes, without copying.
type joined struct {
	r      io.ReaderAt
	parts  []wire.Span // in r
	starts []int64     // of each part, in the joined bytes
	size   int64
}

func (j *joined) add(part wire.Span) {
	j.parts, j.starts = append(j.parts, part), append(j.starts, j.size)
	j.size += part.Len
}

// locate returns the rest of the part that holds off, as a span of r.
func (j *joined) locate(off int64) wire.Span {
	i := sort.Search(len(j.starts), func(i int) bool { return j.starts[i] > off }) - 1
	into := off - j.starts[i]
	return wire.Span{Off: j.parts[i].Off + into, Len: j.parts[i].Len - into}
}

func (j *joined) ReadAt(p []byte, off int64) (n int, err error) {
	for n < len(p) {
		if off+int64(n) >= j.size {
			return n, io.EOF
		}
		rest := j.locate(off + int64(n))
		piece := p[n : n+int(min(rest.Len, int64(len(p)-n)))]
		if err := wire.ReadFull(j.r, piece, rest.Off); err != nil {
			return n, err
		}
		n += len(piece)
	}
	return n, nil
}

// message returns the message with whose header the joined bytes begin, or nil.
// Its body ends early if they do. What follows a whole body is padding.
func (j *joined) message() (*message, error) {
	if j.size < headerSize {
		return nil, nil
	}
	var b [headerSize]byte
	if err := wire.ReadFull(j, b[:], 0); err != nil {
		return nil, err
	}
	h := parseHeader(b[:])
	if !h.signed {
		return nil, nil
	}
	body := wire.Span{Off: headerSize, Len: int64(min(h.length, uint64(j.size-headerSize)))}
	return &message{header: h, offset: j.parts[0].Off - headerSize, body: body, joined: j}, nil
}
