package unwrap

import (
	"bytes"
	"io"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
)

// textEncoding detects UTF-8 with a byte-order mark, and UTF-16 with or without a mark. It returns
// nil for anything else.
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

// isWideASCII reports whether head begins with eight ASCII characters in UTF-16. low is the index
// of each character's low byte: 0 for little-endian, and 1 for big-endian.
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
