package unwrap

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
)

// textEncoding tells UTF-8 with a byte-order mark, and UTF-16 with or without.
func textEncoding(head []byte) encoding.Encoding {
	switch {
	case bytes.HasPrefix(head, []byte("\xef\xbb\xbf")):
		return unicode.UTF8BOM
	case bytes.HasPrefix(head, []byte("\xff\xfe")), isWideASCII(head, 0):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case bytes.HasPrefix(head, []byte("\xfe\xff")), isWideASCII(head, 1):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// isWideASCII reports whether head begins with eight ASCII characters of two
// bytes each, of which the one at index low carries the value.
func isWideASCII(head []byte, low int) bool {
	const enough = 16
	for i := 0; i < enough; i += 2 {
		if len(head) < enough || head[i+1-low] != 0 || head[i+low] < '\t' || head[i+low] > '~' {
			return false
		}
	}
	return true
}

func isMarkedText(head []byte) bool { return textEncoding(head) != nil }

func openMarkedText(s *Stream) (io.Reader, error) {
	return textEncoding(s.Head).NewDecoder().Reader(s.Reader), nil
}

// hexStart asks for the eight bytes that even the shortest container has, which
// is more hex than prose begins with.
var hexStart = regexp.MustCompile(`^(?:[\s\x{a0}]*(?:0[xX])?[0-9a-fA-F]){16}`)

func isHex(head []byte) bool { return hexStart.Match(head) }

func openHex(s *Stream) (io.Reader, error) { return &hexReader{r: s.Reader}, nil }

// A hexReader decodes pairs of digits. It passes over white space, and over
// "0x" between bytes.
type hexReader struct {
	r      *bufio.Reader
	offset int64
}

func (h *hexReader) Read(p []byte) (int, error) {
	for n := 0; n < len(p); {
		high, err := h.next()
		if err != nil {
			return n, err
		}
		if !isHexDigit(high) {
			return n, h.refuse(high)
		}
		low, err := h.next()
		switch {
		case errors.Is(err, io.EOF):
			return n, fmt.Errorf("odd number of digits at offset %d", h.offset)
		case err != nil:
			return n, err
		case high == '0' && (low == 'x' || low == 'X'):
		case !isHexDigit(low):
			return n, h.refuse(low)
		default:
			p[n] = nibble(high)<<4 | nibble(low)
			n++
		}
	}
	return len(p), nil
}

func (h *hexReader) next() (rune, error) {
	for {
		r, size, err := h.r.ReadRune()
		h.offset += int64(size)
		if space := r == ' ' || r >= '\t' && r <= '\r' || r == '\u00a0'; err != nil || !space {
			return r, err
		}
	}
}

func (h *hexReader) refuse(r rune) error {
	return fmt.Errorf("%q is not a hex digit at offset %d", r, h.offset-1)
}

func isHexDigit(r rune) bool { return '0' <= r && r <= '9' || 'a' <= r|0x20 && r|0x20 <= 'f' }

func nibble(r rune) byte {
	if r <= '9' {
		return byte(r - '0')
	}
	return byte(r|0x20) - 'a' + 10
}
