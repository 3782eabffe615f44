package web

import (
	"context"
	"errors"
	"io"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/binfs/binfs/containers/internal/kit/codec"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// eachChunk parses the chunked body that begins at the start of s, and calls use with the span of
// each chunk's data. A chunk that runs past the end of s is cut there.
//
// If the body is well-formed and ends within s, whole is true and end is the offset just after it.
// Otherwise end is where parsing stopped. err is set only if reading from r failed.
func eachChunk(r io.ReaderAt, s wire.Span, use func(wire.Span)) (end int64, whole bool, err error) {
	c := wire.NewCursor("http", r, s)
	readLine := func() string {
		var line []byte
		for b := c.Byte("line"); b != '\n' && c.Err() == nil; b = c.Byte("line") {
			line = append(line, b)
			if len(line) > limit.HTTPHead {
				c.Fail(0, "line too long", "")
			}
		}
		return strings.TrimSpace(string(line))
	}
	for c.Err() == nil {
		digits, _, _ := strings.Cut(readLine(), ";") // Extensions follow.
		size, err := strconv.ParseUint(strings.TrimSpace(digits), 16, 62)
		if err != nil || c.Err() != nil {
			break
		}
		if size == 0 {
			for readLine() != "" { // Trailers are passed over.
				continue
			}
			whole = c.Err() == nil
			break
		}
		use(c.Skip(min(size, uint64(c.Rest().Len)), "chunk"))
		if readLine() != "" {
			break
		}
	}
	if c.Damage() == nil {
		err = c.Err()
	}
	return c.Offset(), whole, err
}

// body returns a reader of the body of m, whose head is h. The reader ends at the first gap. If the
// body is chunked, it yields only the chunks' data.
func (s *side) body(m message, h *head) (*io.SectionReader, error) {
	span := wire.Span{Off: h.span.End()}
	span.Len = min(m.end, s.run(span.Off-1).End()) - span.Off
	if !h.isChunked() {
		return span.Of(s.Data), nil
	}
	joined := wire.NewJoined(s.Data)
	_, _, err := eachChunk(s.Data, span, func(chunk wire.Span) {
		if len(joined.Parts()) <= limit.Records {
			joined.Add(chunk)
		}
	})
	if len(joined.Parts()) > limit.Records {
		err = s.Damage(m.start, "chunk count over the limit", "at most %d", limit.Records)
	}
	return joined.Reader(), err
}

// A Budget limits the total size to which the compressed bodies of one capture may expand. It is
// safe for concurrent use.
type Budget struct {
	left atomic.Int64
	// sizes remembers each body's decompressed size, or its error, so that no body is charged
	// twice. The key is the position of the message's first byte in the capture file.
	sizes lazy.Memo[int64, *lazy.Value[int64]]
}

// NewBudget returns the budget for a capture of the given size.
func NewBudget(size int64) *Budget {
	b := new(Budget)
	b.left.Store(limit.Wrapper.Max(size))
	return b
}

var errExpansion = errors.New("the capture's bodies are over the expansion limit")

// Write charges len(p) bytes to the budget and discards them. It fails once the budget is exceeded.
func (b *Budget) Write(p []byte) (int, error) {
	if b.left.Add(-int64(len(p))) < 0 {
		return 0, errExpansion
	}
	return len(p), nil
}

// decompress returns the body in.Data of the message m with codings undone, where codings is the
// result of head.codings. It decompresses twice: first to measure the result and charge it to
// s.Budget, and then into in.Store, which owns the result. If there is nothing to undo, it returns
// in.Data.
func (s *side) decompress(ctx context.Context, m message, codings string, in format.Input) (*io.SectionReader, error) {
	body := in.Data
	if body.Size() == 0 {
		return body, nil
	}
	chain, err := codec.ParseCodings(codings)
	if err != nil {
		return nil, s.Damage(m.start, "unsupported Content-Encoding", "%v", err)
	}
	if len(chain) == 0 {
		return body, nil
	}
	decode := func(w io.Writer) (int64, error) {
		return io.Copy(w, chain.NewReader(wire.Span{Len: body.Size()}.Of(body)))
	}
	size, err := s.Budget.sizes.Get(s.TCP.Arrival(m.start).Position, func() *lazy.Value[int64] {
		return lazy.New(func(context.Context) (int64, error) {
			size, err := decode(s.Budget)
			if errors.Is(err, codec.ErrData) || errors.Is(err, errExpansion) {
				return 0, s.Damage(m.start, "cannot decompress the body", "%v", err)
			}
			return size, err
		})
	}).Get(ctx)
	if err != nil {
		return nil, err
	}
	blob, err := in.Store.Fill(size, func(w io.Writer) error {
		_, err := decode(w)
		return err
	})
	if err != nil {
		return nil, err
	}
	return blob.Reader(), nil
}
