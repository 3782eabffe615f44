package unwrap

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http/httputil"
	"regexp"
	"strconv"
	"strings"
)

// maxHeaderLines limits the header lines of all the replies in one saved transfer together.
const maxHeaderLines = 10_000

func isReply(start []byte) bool { return bytes.HasPrefix(start, []byte("HTTP/")) }

// A head is the first line and the headers of an HTTP message, as curl -i prints them. net/http
// cannot parse that, because it differs from what was sent: the version may be "HTTP/2", and the
// body may have been decoded although the headers still describe its encoding.
type head struct {
	status  string // such as "404 Not Found"
	length  int64  // -1 if not stated
	chunked bool
	encoded bool // there is a Content-Encoding other than identity
}

// openReply returns a reader of the body of the last reply in a saved transfer. It fails unless
// that reply has a 2xx status.
func openReply(s *Stream) (io.Reader, error) {
	r, lines := s.Reader, 0
	for {
		h, err := readHead(r, &lines)
		if err != nil {
			return nil, err
		}
		// A "100 Continue", a redirect or a challenge is followed by another reply.
		if follows(r, 0) {
			continue
		}
		if strings.HasPrefix(h.status, "2") {
			return h.body(r, httpReply, s.opts.Warn), nil
		}
		if n := h.length; n > 0 && n < int64(r.Size()) && follows(r, int(n)) {
			_, _ = r.Discard(int(n)) // It is in the buffer.
			continue
		}
		return nil, fmt.Errorf("the server answered %.80q, not a container", h.status)
	}
}

// openRequest returns a reader of the body of a saved HTTP request.
func openRequest(s *Stream) (io.Reader, error) {
	h, err := readHead(s.Reader, new(0))
	return h.body(s.Reader, httpRequest, s.opts.Warn), err
}

// follows reports whether another reply begins after skip bytes.
func follows(r *bufio.Reader, skip int) bool {
	ahead, _ := r.Peek(skip + len("HTTP/"))
	return isReply(ahead[min(skip, len(ahead)):])
}

// readHead reads a message's head up to the empty line that ends it, and adds the number of lines
// to *lines.
func readHead(r *bufio.Reader, lines *int) (head, error) {
	h := head{length: -1}
	for first := true; ; first = false {
		raw, err := r.ReadSlice('\n')
		*lines++
		if *lines > maxHeaderLines || errors.Is(err, bufio.ErrBufferFull) {
			return h, errors.New("the headers do not end")
		}
		if err != nil {
			return h, err
		}
		switch line := strings.TrimSpace(string(raw)); {
		case first:
			_, h.status, _ = strings.Cut(line, " ")
		case line == "":
			return h, nil
		default:
			name, value, _ := strings.Cut(strings.ToLower(line), ":")
			h.note(name, strings.TrimSpace(value))
		}
	}
}

// note records one header, whose name and value must be in lower case.
func (h *head) note(name, value string) {
	switch name {
	case "content-length":
		if n, err := strconv.ParseInt(value, 10, 64); err == nil {
			h.length = n
		}
	case "transfer-encoding":
		h.chunked = strings.Contains(value, "chunked")
	case "content-encoding":
		h.encoded = value != "identity"
	}
}

// chunkStart matches the start of a body that is still in chunks, as curl --raw saves it.
var chunkStart = regexp.MustCompile(`^[0-9a-fA-F]{1,16}[ \t]*(;[^\r\n]*)?\r\n`)

// body returns a reader of the body that follows h in r. layer is the name to use in warnings.
func (h *head) body(r *bufio.Reader, layer string, warn func(string)) io.Reader {
	if h.chunked {
		if ahead, _ := r.Peek(PeekSize); chunkStart.Match(ahead) {
			return httputil.NewChunkedReader(r)
		}
		return r
	}
	// The length is that of the encoded body, which curl may have decoded.
	if h.length < 0 || h.encoded {
		return r
	}
	return &sizedBody{r: r, left: h.length, layer: layer, warn: warn}
}

// A sizedBody reads exactly as many bytes as Content-Length states. It fails if there are fewer,
// and warns if there are more. Otherwise a truncated download could be mistaken for a complete one,
// since not every format states its own length.
type sizedBody struct {
	r     *bufio.Reader
	left  int64
	layer string
	warn  func(string)
}

func (b *sizedBody) Read(p []byte) (int, error) {
	if b.left == 0 {
		if extra, _ := b.r.Peek(PeekSize); len(bytes.TrimSpace(extra)) > 0 && b.warn != nil {
			b.warn(b.layer + ": bytes beyond its Content-Length are left out")
		}
		b.warn = nil
		return 0, io.EOF
	}
	n, err := b.r.Read(p[:min(int64(len(p)), b.left)])
	b.left -= int64(n)
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}
