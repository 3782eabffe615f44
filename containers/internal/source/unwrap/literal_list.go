package unwrap

import (
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"
)

// openList returns a reader of the bytes in a list of numbers, such as {0x1f, 0x8b} or [31, 139].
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

// parseElement parses one number of a list, in hex or decimal and perhaps with a suffix such as u8.
// A negative number is a signed byte. Leading zeros are refused as ambiguous.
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
