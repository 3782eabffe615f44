package web

import (
	"bytes"
	"cmp"
	"io"
	"regexp"
	"strconv"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// startLine matches the first line of a request or of a reply. It names the
// methods, because it also has to find a message that follows other bytes.
var startLine = regexp.MustCompile(`(GET|HEAD|POST|PUT|DELETE|CONNECT|OPTIONS|TRACE|PATCH) (\S+) HTTP/1\.[01]\r?\n|HTTP/1\.[01] (\d{3}) ?([^\r\n]*)\r?\n`)

// Find returns the offset of the first start of a message in data, or -1.
func Find(data []byte) int {
	// Looking for the version first is far quicker than the pattern.
	for from := 0; ; {
		version := bytes.Index(data[from:], []byte("HTTP/1."))
		if version < 0 {
			return -1
		}
		start, end := from+bytes.LastIndexByte(data[from:from+version], '\n')+1, len(data)
		if n := bytes.IndexByte(data[from+version:], '\n'); n >= 0 {
			end = from + version + n + 1
		}
		if match := startLine.FindIndex(data[start:end]); match != nil {
			return start + match[0]
		}
		from = end
	}
}

// A head is a message's first line and its headers. Package net/http would
// reword these, and could not say where in the stream they end.
type head struct {
	method, path string // of a request
	status       int    // of a reply
	reason       string
	fields       []field
	span         wire.Span
}

type field struct{ name, value string }

// readHead returns nil unless a whole head begins the span.
func readHead(r io.ReaderAt, s wire.Span) (*head, error) {
	for size := int64(1 << 10); ; size *= 8 {
		data, err := wire.Head(s.Of(r), min(size, limit.HTTPHead))
		if err != nil {
			return nil, err
		}
		if h, decided := parseHead(string(data)); h != nil {
			h.span.Off = s.Off
			return h, nil
		} else if decided || size >= min(s.Len, limit.HTTPHead) {
			return nil, nil
		}
	}
}

// parseHead is undecided if more text could make a head of it.
func parseHead(text string) (h *head, decided bool) {
	for line := range strings.Lines(text) {
		if !strings.HasSuffix(line, "\n") {
			break
		}
		if h == nil {
			match := startLine.FindStringSubmatch(line)
			if match == nil || match[0] != line {
				return nil, true
			}
			h = &head{method: match[1], path: match[2], reason: match[4]}
			h.status, _ = strconv.Atoi(match[3]) // A request has none.
		} else if name, value, ok := strings.Cut(line, ":"); ok {
			h.fields = append(h.fields, field{strings.TrimSpace(name), strings.TrimSpace(value)})
		}
		if h.span.Len += int64(len(line)); line == "\r\n" || line == "\n" {
			return h, true
		}
	}
	return nil, false
}

// get returns a header's first value, in lower case.
func (h *head) get(name string) string {
	for _, f := range h.fields {
		if strings.EqualFold(f.name, name) {
			return strings.ToLower(f.value)
		}
	}
	return ""
}

// endpoint returns the last segment of a request's path.
func (h *head) endpoint() string {
	path, _, _ := strings.Cut(h.path, "?")
	path = strings.TrimRight(path, "/")
	return cmp.Or(path[strings.LastIndexByte(path, '/')+1:], "index")
}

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
