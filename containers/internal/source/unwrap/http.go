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

func isHTTP(head []byte) bool { return bytes.HasPrefix(head, []byte("HTTP/")) }

// A reply is a head as curl -i prints it. That is not quite what was on the
// wire, which rules out net/http: the version may be "HTTP/2", and the body has
// been decoded though the headers still say otherwise.
type reply struct {
	status  string // such as "404 Not Found"
	length  int64  // -1 if not stated
	chunked bool
	encoded bool
}

func openHTTP(s *Stream) (io.Reader, error) {
	r, lines := s.Reader, 0
	for {
		rep, err := readReply(r, &lines)
		if err != nil {
			return nil, err
		}
		// A "100 Continue", a redirect or a challenge is followed by another reply.
		if follows(r, 0) {
			continue
		}
		if strings.HasPrefix(rep.status, "2") {
			return rep.body(r, s.warn), nil
		}
		if n := rep.length; n > 0 && n < int64(r.Size()) && follows(r, int(n)) {
			_, _ = r.Discard(int(n)) // It is in the buffer.
			continue
		}
		return nil, fmt.Errorf("the server answered %.80q, not a container", rep.status)
	}
}

// follows reports whether another reply begins after skip bytes.
func follows(r *bufio.Reader, skip int) bool {
	ahead, _ := r.Peek(skip + len("HTTP/"))
	return isHTTP(ahead[min(skip, len(ahead)):])
}

func readReply(r *bufio.Reader, lines *int) (reply, error) {
	rep := reply{length: -1}
	for first := true; ; first = false {
		raw, err := r.ReadSlice('\n')
		if *lines++; *lines > maxHeaderLines || errors.Is(err, bufio.ErrBufferFull) {
			return rep, errors.New("the headers do not end")
		}
		if err != nil {
			return rep, err
		}
		switch line := strings.TrimSpace(string(raw)); {
		case first:
			_, rep.status, _ = strings.Cut(line, " ")
		case line == "":
			return rep, nil
		default:
			name, value, _ := strings.Cut(strings.ToLower(line), ":")
			rep.note(name, strings.TrimSpace(value))
		}
	}
}

func (rep *reply) note(name, value string) {
	switch name {
	case "content-length":
		if n, err := strconv.ParseInt(value, 10, 64); err == nil {
			rep.length = n
		}
	case "transfer-encoding":
		rep.chunked = strings.Contains(value, "chunked")
	case "content-encoding":
		rep.encoded = value != "identity"
	}
}

// chunkStart is how a body begins if it was saved with curl --raw.
var chunkStart = regexp.MustCompile(`^[0-9a-fA-F]{1,8}\r\n`)

func (rep *reply) body(r *bufio.Reader, warn func(string)) io.Reader {
	if rep.chunked {
		if ahead, _ := r.Peek(10); chunkStart.Match(ahead) {
			return httputil.NewChunkedReader(r)
		}
		return r
	}
	// The length is that of the encoded body, which curl may have decoded.
	if rep.length < 0 || rep.encoded {
		return r
	}
	return &sizedBody{r: r, left: rep.length, warn: warn}
}

// A sizedBody is held to its Content-Length. A cut-off download might otherwise
// pass for a whole one, since not every format states its own length.
type sizedBody struct {
	r    *bufio.Reader
	left int64
	warn func(string)
}

func (b *sizedBody) Read(p []byte) (int, error) {
	if b.left == 0 {
		if extra, _ := b.r.Peek(peekSize); len(bytes.TrimSpace(extra)) > 0 && b.warn != nil {
			b.warn("HTTP reply: bytes beyond its Content-Length are left out")
		}
		b.warn = nil
		return 0, io.EOF
	}
	n, err := b.r.Read(p[:min(int64(len(p)), b.left)])
	if b.left -= int64(n); errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return n, err
}
