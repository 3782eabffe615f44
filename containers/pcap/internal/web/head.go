package web

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/codec"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A head is a message's first line and its headers. It is not parsed with net/http, which would
// normalize the text and could not say where in the stream the head ends.
type head struct {
	method, path string // of a request; method is "" for a reply
	status       int    // of a reply
	reason       string
	fields       []field
	span         wire.Span // where the head is in the stream, with its empty line
}

type field struct{ name, value string }

// fold matches the line break in a header that is continued on the next line.
var fold = regexp.MustCompile(`[ \t\r]*\n[ \t]+`)

// spacedRequest matches the first line of a request whose path has spaces that
// should have been escaped.
var spacedRequest = regexp.MustCompile(`^(\S+) (/.*) HTTP/1\.[01]\r?\n`)

// readHead parses the head at the start of s. It returns nil if s does not begin with a complete
// head of at most limit.HTTPHead bytes.
func readHead(r io.ReaderAt, s wire.Span) (*head, error) {
	for size := int64(1 << 10); ; size *= 8 {
		data, err := wire.Head(s.Of(r), min(size, limit.HTTPHead))
		if err != nil {
			return nil, err
		}
		h, decided := parseHead(string(data))
		if h != nil {
			h.span.Off = s.Off
			return h, nil
		}
		if decided || size >= min(s.Len, limit.HTTPHead) {
			return nil, nil
		}
	}
}

// parseHead parses the head at the start of text, and returns nil if there is none. decided is
// false if text is too short to say, so that the caller should try again with more. The offset of
// h.span is left at 0.
func parseHead(text string) (h *head, decided bool) {
	firstLine := text[:strings.IndexByte(text, '\n')+1]
	match := startLine.FindStringSubmatch(firstLine)
	if match != nil && match[0] == firstLine {
		h = &head{method: match[1], path: match[2], reason: match[4]}
		h.status, _ = strconv.Atoi(match[3]) // A request has none.
	} else if spaced := spacedRequest.FindStringSubmatch(firstLine); spaced != nil && isKnownMethod(spaced[1]) {
		h = &head{method: spaced[1], path: spaced[2]}
	} else {
		return nil, firstLine != ""
	}

	end, folded := len(firstLine), false
	for line := range strings.Lines(text[end:]) {
		if line == "\r\n" || line == "\n" {
			h.span.Len = int64(end + len(line))
			h.parseFields(text[len(firstLine):end], folded)
			return h, true
		}
		end, folded = end+len(line), folded || line[0] == ' ' || line[0] == '\t'
	}
	return nil, false
}

func (h *head) parseFields(lines string, folded bool) {
	if folded {
		lines = fold.ReplaceAllString(lines, " ")
	}
	for line := range strings.Lines(lines) {
		if name, value, ok := strings.Cut(line, ":"); ok {
			h.fields = append(h.fields, field{strings.TrimSpace(name), strings.TrimSpace(value)})
		}
	}
}

// get returns all of a header's values, joined by commas and in lower case.
func (h *head) get(name string) string {
	var values []string
	for _, f := range h.fields {
		if strings.EqualFold(f.name, name) {
			values = append(values, f.value)
		}
	}
	return strings.ToLower(strings.Join(values, ","))
}

// isInterim reports whether a final reply is still to come.
func (h *head) isInterim() bool {
	return h.status/100 == 1 && h.status != http.StatusSwitchingProtocols
}

func (h *head) isChunked() bool { return strings.Contains(h.get("Transfer-Encoding"), "chunked") }

// The special results of head.length.
const (
	noLength  = -1 // there is no Content-Length, or it does not apply
	badLength = -2 // it is not a number, or has conflicting values
)

// length returns the Content-Length, or noLength or badLength. The header may be repeated if all
// its values agree. In a reply, a transfer coding overrides the header.
func (h *head) length() int64 {
	values, length := h.get("Content-Length"), int64(noLength)
	codings, unsupported := codec.ParseCodings(h.get("Transfer-Encoding"))
	if values == "" || h.method == "" && (len(codings) > 0 || unsupported != nil) {
		return length
	}
	for value := range strings.SplitSeq(values, ",") {
		n, err := strconv.ParseUint(strings.TrimSpace(value), 10, 62)
		if err != nil || length != noLength && length != int64(n) {
			return badLength
		}
		length = int64(n)
	}
	return length
}

// codings returns the body's content codings and transfer codings, separated by commas, in the
// order in which they were applied. For a range (see isRange) it leaves out the content codings,
// since a part of compressed content cannot be decompressed.
func (h *head) codings() string {
	if h.isRange() {
		return h.get("Transfer-Encoding")
	}
	return h.get("Content-Encoding") + "," + h.get("Transfer-Encoding")
}

// isRange reports whether h is a 206 reply whose body is less than the whole content.
func (h *head) isRange() bool {
	if h.status != http.StatusPartialContent {
		return false
	}
	var last, size int64
	_, err := fmt.Sscanf(h.get("Content-Range"), "bytes 0-%d/%d", &last, &size)
	return err != nil || last+1 != size
}

// endpoint returns the last segment of a request's path, without any query. It returns "index" if
// the path has no segment.
func (h *head) endpoint() string {
	path, _, _ := strings.Cut(h.path, "?")
	path = strings.TrimRight(path, "/")
	return cmp.Or(path[strings.LastIndexByte(path, '/')+1:], "index")
}

// write writes h as members of header.json. The values of a repeated header are joined with commas.
func (h *head) write(w *jsonw.Writer) {
	if h.method != "" {
		w.Key("method").String(h.method)
		w.Key("path").String(h.path)
	} else {
		w.Key("status").Int(int64(h.status))
		w.Key("reason").String(h.reason)
	}
	values := map[string][]string{}
	for _, f := range h.fields {
		values[f.name] = append(values[f.name], f.value)
	}
	w.Key("headers").Object(func() {
		for _, f := range h.fields {
			if all := values[f.name]; all != nil {
				w.Key(f.name).String(strings.Join(all, ", "))
				delete(values, f.name)
			}
		}
	})
	w.Key("offset").Int(h.span.Off)
}
