package unwrap

import (
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// A stringReader reads one string literal, or several that follow each other.
type stringReader struct {
	*literal
	quote     byte // the quote that will end the current literal, or 0 between literals
	bare      bool // the text is escapes without quotes around them
	binary    bool // the current literal has had an escape, or has the prefix b
	maybeRust bool // the current literal began with b", so it may be Rust or Python
}

func openString(s *Stream) (io.Reader, error) {
	r := &stringReader{literal: openLiteral(s, stringStart)}
	r.bare = r.sees(`\`)
	return byteReader(r.next), nil
}

// next returns the next byte of the string's value, or io.EOF after the last literal.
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

// open skips past the opening quote of the next literal, and reports whether there is one.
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

// escape decodes an escape sequence whose backslash has just been read.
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
