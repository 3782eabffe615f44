package unwrap

import (
	"bufio"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
)

// hexStart matches text that begins with sixteen hex digits, with optional separators. Even the
// shortest container has that many digits in hex, and prose does not begin with them.
const hexStart = `^(?:[\s\x{a0}:-]*(?:0[xX])?[0-9a-fA-F]){16}`

func openHex(s *Stream) (io.Reader, error) { return &hexReader{r: s.Reader}, nil }

// A hexReader decodes pairs of hex digits. It skips white space anywhere, and "0x", a colon or a
// dash between bytes.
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
		if high == ':' || high == '-' {
			continue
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

// next returns the next character that is not white space.
func (h *hexReader) next() (rune, error) {
	for {
		r, size, err := h.r.ReadRune()
		h.offset += int64(size)
		space := r == ' ' || r >= '\t' && r <= '\r' || r == '\u00a0'
		if err != nil || !space {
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

// These tests distinguish base64 from prose: base64 has only long words, and has capital letters
// inside them.
var (
	hasLongWords     = like(`^\s*(?:[\w+/-]{11,}\s*)+[\w+/-]*[=\s]*$`)
	hasInnerCapitals = like(`\S[A-Z]`)
)

func isBase64(head []byte) bool { return hasLongWords(head) && hasInnerCapitals(head) }

// openBase64 returns a reader that decodes standard or URL-safe base64, with or without padding and
// white space.
func openBase64(s *Stream) (io.Reader, error) {
	from, padded := s.Reader, false
	// Go's decoder accepts one alphabet, no spaces, and padding either always or never. So first
	// convert the text to the standard alphabet without padding.
	plain := readerFunc(func(p []byte) (int, error) {
		for n := 0; n < len(p); {
			b, err := from.ReadByte()
			switch {
			case err != nil:
				return n, err
			case isSpace(b) || b == '=':
				padded = padded || b == '='
				continue
			case padded:
				return n, errors.New("more text follows the = that ends it")
			case b == '-':
				b = '+'
			case b == '_':
				b = '/'
			}
			p[n] = b
			n++
		}
		return len(p), nil
	})
	return base64.NewDecoder(base64.RawStdEncoding, plain), nil
}

func isSpace(b byte) bool { return b == ' ' || b >= '\t' && b <= '\r' }
