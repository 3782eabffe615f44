package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/binfs/binfs/containers/internal/kit/codec"
	"github.com/binfs/binfs/containers/internal/kit/limit"
)

// A body is the answer to one request, from which the file's bytes are read. It occupies one of its
// client's slots until it is closed. If the server stalls, or the caller stops reading, a timer
// cancels the request and so frees the slot.
type body struct {
	reply   *reply
	version version
	start   int64 // the offset in the file of the body's first byte
	length  int64 // the length of the range, or toEnd if the body is the whole file
	// insteadOfRange is set if a range was wanted, but the body is the whole file.
	insteadOfRange bool

	client  *Client
	ctx     context.Context
	cancel  context.CancelCauseFunc
	release func()    // frees the slot
	began   time.Time // when the request was sent
	// These timers cancel the request. stalled runs while a read waits for the server, and idle
	// runs between reads.
	stalled, idle *time.Timer
	plain         io.Reader // reads the content with its Content-Encoding undone; set by begin
	// sent and decoded count the bytes read so far, before and after decompression.
	sent, decoded int64
}

// get waits for a free slot and for the end of any pause, sends req, and returns the answer
// whatever its status. It extends *deadline by the time that it waited for the slot.
func (c *Client) get(ctx context.Context, req request, deadline *time.Time) (_ *body, err error) {
	b := &body{client: c, length: toEnd}
	b.ctx, b.cancel = context.WithCancelCause(ctx)
	defer func() {
		if err != nil {
			b.cancel(err)
		}
	}()
	queued := time.Now()
	if b.release, err = c.slots.acquire(b.ctx); err != nil {
		return nil, err
	}
	*deadline = deadline.Add(time.Since(queued))
	if err := c.pause.wait(b.ctx, *deadline); err != nil {
		return nil, err
	}

	b.began = time.Now()
	b.reply, err = c.send(b.ctx, req, max(time.Until(*deadline), c.stallTime()))
	c.pause.observe(b.began, b.reply, err)
	if err != nil {
		return nil, err
	}
	b.version = versionOf(b.reply.Header, b.reply.ContentLength)
	b.idle = time.AfterFunc(maxStall, func() { b.cancel(errAgain) })
	b.stalled = time.AfterFunc(maxStall, func() { b.cancel(errStalled) })
	b.stalled.Stop()
	return b, nil
}

// codings returns the compressions that the answer's Content-Encoding names.
func (b *body) codings() (codec.Chain, error) {
	return codec.ParseCodings(strings.Join(b.reply.Header.Values("Content-Encoding"), ","))
}

// isPart reports whether the answer's headers say that it has only a part of the file.
func (b *body) isPart() bool {
	var first, last, size int64
	fields, _ := fmt.Sscanf(b.reply.Header.Get("Content-Range"), "bytes %d-%d/%d", &first, &last, &size)
	return fields >= 2 && (first > 0 || last+1 != size)
}

// parseRange sets b.start, b.length and the file's size from the Content-Range of a partial answer.
// It reports whether the answer is usable: the range must be valid, contain the byte at off, and
// not be compressed.
func (b *body) parseRange(off int64) bool {
	var last int64
	_, err := fmt.Sscanf(b.reply.Header.Get("Content-Range"), "bytes %d-%d/%d", &b.start, &last, &b.version.size)
	b.length = last + 1 - b.start
	codings, codingErr := b.codings()
	return err == nil && 0 <= b.start && b.start <= off && off <= last && last < b.version.size && codingErr == nil && len(codings) == 0
}

// begin prepares b for reading. It sets up decompression, since some servers compress unasked; the
// size of the file is then unknown. If begin fails, it closes b.
func (b *body) begin() error {
	codings, err := b.codings()
	if err != nil {
		b.Close()
		return final("the server compressed the file unasked: %v", err)
	}
	if len(codings) > 0 {
		b.version.size = -1
	}
	b.plain = codings.NewReader((*rawBody)(b))
	return nil
}

// resumable reports whether the server can be expected to send the rest of the body in answer to a
// range request.
func (b *body) resumable() bool {
	return b.length != toEnd || b.version.size >= 0 && !b.insteadOfRange && b.reply.Header.Get("Accept-Ranges") == "bytes"
}

func (b *body) Read(p []byte) (int, error) {
	if b.decoded == b.length {
		return 0, io.EOF
	}
	n, err := b.plain.Read(p[:min(int64(len(p)), b.length-b.decoded)])
	b.decoded += int64(n)
	switch {
	case b.decoded > limit.Wrapper.Max(b.sent):
		return 0, final("the server's compression is over the expansion limit")
	case errors.Is(err, codec.ErrData) && !errors.Is(err, io.ErrUnexpectedEOF):
		return 0, final("the server sent bad compressed data: %v", err)
	}
	return n, err
}

// A rawBody reads a body as the server sent it, before decompression, and runs the body's timers.
type rawBody body

func (b *rawBody) Read(p []byte) (int, error) {
	b.idle.Stop()
	b.stalled.Reset(b.client.stallTime())
	n, err := b.reply.content.Read(p)
	b.stalled.Stop()
	b.idle.Reset(maxStall)
	b.sent += int64(n)
	if err != nil && b.ctx.Err() != nil {
		err = context.Cause(b.ctx)
	}
	return n, err
}

// Close ends the request and frees its slot. If the body has been read to its end, the connection
// is kept for the next request.
func (b *body) Close() {
	if b.plain != nil && b.decoded == b.length { // The end of a chunked body may still be on its way.
		_, _ = (*rawBody)(b).Read(make([]byte, 1))
	}
	b.reply.close()
	b.idle.Stop()
	b.cancel(nil)
	b.release()
}
