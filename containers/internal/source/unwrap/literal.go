package unwrap

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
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
			if p[n], err = next(); err == nil {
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
	rest, err := io.ReadAll(io.LimitReader(l, peekSize))
	if err == nil && (len(rest) == peekSize || !regexp.MustCompile(afterLiteral).Match(rest)) {
		err = fmt.Errorf("%.20q follows the literal; keep only the one with the bytes", rest)
	}
	return cmp.Or(err, io.EOF)
}

func openList(s *Stream) (io.Reader, error) {
	l := openLiteral(s, listStart)
	bracketed := strings.ContainsAny(l.before[max(0, len(l.before)-1):], "[{(")
	var word []byte
	return byteReader(func() (byte, error) {
		l.skipBlank(",")
		b, err := l.ReadByte()
		if errors.Is(err, io.EOF) && bracketed {
			return 0, io.ErrUnexpectedEOF
		} else if err == nil && strings.IndexByte("]})", b) >= 0 {
			return 0, l.finish()
		}
		for word = word[:0]; err == nil && len(word) < 32; b, err = l.ReadByte() {
			if len(word) > 0 && (isSpace(b) || strings.IndexByte(",]})/#", b) >= 0) {
				err = l.UnreadByte()
				break
			}
			word = append(word, b)
		}
		if len(word) == 0 || err != nil && !errors.Is(err, io.EOF) {
			return 0, err
		}
		return parseElement(string(word))
	}), nil
}

func parseElement(word string) (byte, error) {
	number := strings.TrimRight(strings.TrimSuffix(word, "u8"), "_uU")
	if len(number) > 1 && number[0] == '0' && !strings.ContainsAny(number[1:2], "xX") {
		return 0, fmt.Errorf("%q could be octal, decimal or hex; print the bytes with 0x, or in decimal without zeros in front", word)
	}
	n, err := strconv.ParseInt(number, 0, 16)
	if err != nil || n < math.MinInt8 || n > math.MaxUint8 {
		return 0, fmt.Errorf("%q is not a byte", word)
	}
	return byte(n), nil
}

// A stringReader reads one string literal, or several that follow each other.
type stringReader struct {
	*literal
	quote     byte // that will end the literal, or 0 between two
	bare      bool // there are escapes, but no quotes
	binary    bool // it has an escape, or the prefix b
	maybeRust bool
}

func openString(s *Stream) (io.Reader, error) {
	r := &stringReader{literal: openLiteral(s, stringStart)}
	r.bare = r.sees(`\`)
	return byteReader(r.next), nil
}

func (r *stringReader) next() (byte, error) {
	for {
		if r.quote == 0 && !r.bare && !r.open() {
			return 0, r.finish()
		}
		b, err := r.ReadByte()
		switch {
		case errors.Is(err, io.EOF) && !r.bare:
			return 0, io.ErrUnexpectedEOF
		case err != nil:
			return 0, err
		case b == r.quote && !r.bare:
			r.quote = 0
		case b == '\\' && (r.sees("\n") || r.sees("\r\n")):
			for r.sees(" ") || r.sees("\t") || r.sees("\r") || r.sees("\n") {
				_, _ = r.Discard(1)
			}
		case b == '\\':
			r.binary = true
			return r.escape()
		case r.bare && (b == '\r' || b == '\n'):
		case b > '~' || b < ' ' && r.binary:
			return 0, fmt.Errorf("it has a raw byte %#02x, which pasting may have added or changed; print the bytes as hex", b)
		default:
			return b, nil
		}
	}
}

// open reports whether another literal begins.
func (r *stringReader) open() bool {
	r.skipBlank(`+\`)
	for _, opening := range []string{`"`, `'`, `b"`, `b'`, `B"`, `B'`} {
		if r.sees(opening) {
			r.quote, r.binary, r.maybeRust = opening[len(opening)-1], len(opening) > 1, opening == `b"`
			_, _ = r.Discard(len(opening))
			return true
		}
	}
	return false
}

func (r *stringReader) escape() (byte, error) {
	const letters, values = `abfnrtv\'"?/`, "\a\b\f\n\r\t\v\\'\"?/"
	next, _ := r.Peek(3)
	text := string(next)
	octal := len(text) - len(strings.TrimLeft(text, "01234567"))
	var size int
	var value uint64
	var err error
	switch {
	case text == "":
		return 0, io.ErrUnexpectedEOF
	case octal > 1 && text[0] == '0' && r.maybeRust:
		return 0, fmt.Errorf(`\%s is one byte in Python, and more in Rust; print the bytes as hex`, text[:octal])
	case octal > 0:
		size = octal
		value, err = strconv.ParseUint(text[:size], 8, 8)
	case text[0] == 'x' && len(text) == 3:
		size = 3
		value, err = strconv.ParseUint(text[1:], 16, 8)
	case strings.IndexByte(letters, text[0]) >= 0:
		size, value = 1, uint64(values[strings.IndexByte(letters, text[0])])
	}
	if size == 0 || err != nil {
		return 0, fmt.Errorf("%#q does not begin the escape of a byte", `\`+text)
	}
	_, err = r.Discard(size)
	return byte(value), err
}
