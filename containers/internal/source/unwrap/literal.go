package unwrap

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"regexp"
	"strings"
)

// These patterns recognise bytes that are written as a literal of C, Rust or Python. listStart
// matches the start of a list of numbers, and stringStart the start of a string. In both, the first
// group is the code before the literal's own text, such as a declaration.
const (
	blank       = `(?:\s|//.*|#.*|/\*(?s:.*?)\*/)*`
	declaration = `[\w\s:;&*!<>.=()\[\]]*`

	listStart   = `^(` + blank + `(?:` + declaration + `[\[{(])?)` + blank + `(?:-?\d\w*\s*,` + blank + `){4}`
	stringStart = `^(` + blank + `(?:` + declaration + `[=(]\s*[&*]?)?)` +
		`(?:[bB]?["'](?:[^"'\n]{0,16}\\[x0-7]|(?:[[:xdigit:]x][: ]?){16}|[\w+/-]{11})|\\x[[:xdigit:]]{2})`
	// afterLiteral matches the code that may follow the literal, such as the length that xxd -i
	// declares.
	afterLiteral = `^(?:[\])};,]|\.\w+\(\)|[\w\s]+=\s*\d+\s*;|` + blank + `)*$`
)

// A literal reads the source code of a list or a string.
type literal struct {
	*bufio.Reader
	before string // the code before the literal, which has been skipped
}

// openLiteral skips the code before a literal. start is listStart or stringStart, and must match
// s.Head.
func openLiteral(s *Stream, start string) *literal {
	before := regexp.MustCompile(start).FindSubmatch(s.Head)[1]
	_, _ = s.Discard(len(before)) // It is in the buffer.
	return &literal{s.Reader, string(before)}
}

// byteReader turns a function that returns one byte into a reader.
func byteReader(next func() (byte, error)) io.Reader {
	var err error
	return readerFunc(func(p []byte) (n int, _ error) {
		for err == nil && n < len(p) {
			p[n], err = next()
			if err == nil {
				n++
			}
		}
		return n, err
	})
}

// sees reports whether the unread input begins with text. It consumes nothing.
func (l *literal) sees(text string) bool {
	next, _ := l.Peek(len(text))
	return string(next) == text
}

// skipBlank skips white space, comments and any of the bytes in also.
func (l *literal) skipBlank(also string) {
	for end := ""; ; {
		next, err := l.Peek(1)
		switch {
		case err != nil:
			return // The caller's next read meets the error.
		case end != "" && l.sees(end):
			_, _ = l.Discard(len(end) - 1)
			end = ""
		case end != "", isSpace(next[0]), strings.IndexByte(also, next[0]) >= 0:
		case l.sees("//"), l.sees("#"):
			end = "\n"
		case l.sees("/*"):
			end = "*/"
		default:
			return
		}
		_, _ = l.Discard(1)
	}
}

// finish reads what follows the literal. It returns io.EOF if that matches afterLiteral, and
// otherwise an error.
func (l *literal) finish() error {
	rest, err := io.ReadAll(io.LimitReader(l, PeekSize))
	if err == nil && (len(rest) == PeekSize || !regexp.MustCompile(afterLiteral).Match(rest)) {
		err = fmt.Errorf("%.20q follows the literal; keep only the one with the bytes", rest)
	}
	return cmp.Or(err, io.EOF)
}
