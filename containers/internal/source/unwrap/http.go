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

// maxHeaderLines bounds all the replies of one transfer together.
const maxHeaderLines = 10_000

func isReply(start []byte) bool { return bytes.HasPrefix(start, []byte("HTTP/")) }

// A head is the headers as curl -i prints them. That is not quite what was on the
// wire, which rules out net/http: the version may be "HTTP/2", and the body has
// been decoded though the headers still say otherwise.
type head struct {
	status  string // such as "404 Not Found"
	length  int64  // -1 if not stated
	chunked bool
	encoded bool
}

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

func openRequest(s *Stream) (io.Reader, error) {
	h, err := readHead(s.Reader, new(0))
	return h.body(s.Reader, httpRequest, s.opts.Warn), err
}

// follows reports whether another reply begins after skip bytes.
func follows(r *bufio.Reader, skip int) bool {
	ahead, _ := r.Peek(skip + len("HTTP/"))
	return isReply(ahead[min(skip, len(ahead)):])
}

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

// chunkStart is how a body begins if it was saved with curl --raw.
var chunkStart = regexp.MustCompile(`^[0-9a-fA-F]{1,16}[ \t]*(;[^\r\n]*)?\r\n`)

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

// A sizedBody is held to its Content-Length. A cut-off download might otherwise
// pass for a whole one, since not every format states its own length.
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
