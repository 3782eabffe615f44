package unwrap

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"regexp"
	"strings"
)

// These patterns find the literals of C, Rust and Python. In each, the first group
// is what comes before the literal's own text.
const (
	blank       = `(?:\s|//.*|#.*|/\*(?s:.*?)\*/)*`
	declaration = `[\w\s:;&*!<>.=()\[\]]*`

	listStart   = `^(` + blank + `(?:` + declaration + `[\[{(])?)` + blank + `(?:-?\d\w*\s*,` + blank + `){4}`
	stringStart = `^(` + blank + `(?:` + declaration + `[=(]\s*[&*]?)?)` +
		`(?:[bB]?["'](?:[^"'\n]{0,16}\\[x0-7]|(?:[[:xdigit:]x][: ]?){16}|[\w+/-]{11})|\\x[[:xdigit:]]{2})`
	// afterLiteral is what may follow, such as the length that xxd -i declares.
	afterLiteral = `^(?:[\])};,]|\.\w+\(\)|[\w\s]+=\s*\d+\s*;|` + blank + `)*$`
)

// A literal is source code that is being read.
type literal struct {
	*bufio.Reader
	before string
}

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

func (l *literal) sees(text string) bool {
	next, _ := l.Peek(len(text))
	return string(next) == text
}

// skipBlank passes over white space, comments and the given bytes.
func (l *literal) skipBlank(also string) {
	for end := ""; ; {
		next, err := l.Peek(1)
		switch {
		case err != nil:
			return // It comes again with the next read.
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

// finish returns io.EOF if nothing of substance is left.
func (l *literal) finish() error {
	rest, err := io.ReadAll(io.LimitReader(l, PeekSize))
	if err == nil && (len(rest) == PeekSize || !regexp.MustCompile(afterLiteral).Match(rest)) {
		err = fmt.Errorf("%.20q follows the literal; keep only the one with the bytes", rest)
	}
	return cmp.Or(err, io.EOF)
}
