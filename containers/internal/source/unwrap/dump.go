package unwrap

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// dumpStart matches the start of a hex dump: an offset followed by hex. It also matches a dump that
// does not begin at offset zero, so that such a dump is refused instead of being misread as plain
// hex.
const dumpStart = `^\s*(0x)?(0{4,16}[ \t]+|[[:xdigit:]]{4,16}:[ \t]+|000[[:xdigit:]]{1,13}[ \t]+[[:xdigit:]]{2} )[[:xdigit:]]{2}`

// A dumpReader decodes the output of xxd, hexdump -C, od -tx1 or Wireshark. Each line has an
// offset, bytes in hex, and perhaps a column that shows the same bytes as text. The offsets are
// checked, so a line that was lost in pasting is detected.
type dumpReader struct {
	lines *bufio.Scanner
	count int // how many lines have been read

	radixes []int  // the bases in which all offsets so far are correct
	offset  int64  // the offset that the next line should have
	last    []byte // the bytes of the previous line
	hasText bool   // the first line had a column of text
	starred bool   // a line "*" was read: last repeats up to the next line's offset

	out io.Reader // the unread bytes of the latest line
}

// openDump returns a dumpReader. Lines may end in LF, CRLF or a lone CR.
func openDump(s *Stream) (io.Reader, error) {
	lines := bufio.NewScanner(s.Reader)
	lines.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		if i := bytes.IndexAny(data, "\r\n"); i >= 0 && i+1 < len(data) && data[i] == '\r' && data[i+1] != '\n' {
			return i + 1, data[:i], nil
		}
		return bufio.ScanLines(data, atEOF)
	})
	return &dumpReader{lines: lines, radixes: []int{16, 8, 10}, out: bytes.NewReader(nil)}, nil
}

func (d *dumpReader) Read(p []byte) (int, error) {
	for {
		if n, _ := d.out.Read(p); n > 0 || len(p) == 0 {
			return n, nil
		}
		if !d.lines.Scan() {
			if d.starred {
				return 0, cmp.Or(d.lines.Err(), errors.New("it ends with *, so its length is lost"))
			}
			return 0, cmp.Or(d.lines.Err(), io.EOF)
		}
		d.count++
		if err := d.take(strings.TrimSpace(d.lines.Text())); err != nil {
			return 0, fmt.Errorf("line %d: %w", d.count, err)
		}
	}
}

// take parses one line, and makes its bytes available in d.out.
func (d *dumpReader) take(line string) error {
	if line == "" || line == "*" {
		d.starred = d.starred || line == "*" && len(d.last) > 0
		return nil
	}
	label, rest := cutWord(line)
	digits, colon := strings.CutSuffix(strings.TrimPrefix(label, "0x"), ":")
	repeated, err := d.advance(digits)
	if err != nil {
		return err
	}
	if word, _ := cutWord(rest); len(word) > 2 && !colon {
		return errors.New("plain hexdump and od print words, whose bytes may be swapped; run hexdump -C, od -tx1 or xxd instead")
	}
	data, err := d.parseBytes(rest)
	d.out = io.MultiReader(io.LimitReader(&cycle{pattern: d.last}, repeated), bytes.NewReader(data))
	d.offset, d.last, d.starred = d.offset+int64(len(data)), data, false
	return err
}

// advance checks the offset with which a line begins, and drops the bases in which it is wrong. If
// a "*" came before the line, advance returns how many bytes that stands for, and adds them to
// d.offset.
func (d *dumpReader) advance(digits string) (repeated int64, err error) {
	parse := func(radix int) int64 {
		offset, err := strconv.ParseInt(digits, radix, 62)
		// Only od writes octal, and it pads that to seven digits.
		if err != nil || radix == 8 && fmt.Sprintf("%07o", offset) != digits {
			return -1
		}
		return offset - d.offset
	}
	d.radixes = slices.DeleteFunc(d.radixes, func(radix int) bool {
		if skipped := parse(radix); !d.starred || skipped < 0 {
			return skipped != 0
		}
		return parse(radix)%int64(len(d.last)) != 0
	})
	if len(d.radixes) == 0 {
		return 0, fmt.Errorf("%.20q is not the offset that is due after %d bytes; a line is missing, or is of another dump", digits, d.offset)
	}
	repeated = parse(d.radixes[0])
	d.offset += repeated
	return repeated, nil
}

// parseBytes decodes the hex in a line, given the part after the offset. The column of text may
// itself look like hex. So the hex is taken to end where the rest of the line is the text form of
// the bytes so far, or else at the first wide gap.
func (d *dumpReader) parseBytes(rest string) ([]byte, error) {
	var data []byte
	beforeSpace, text := 0, ""
	for {
		word, after := cutWord(rest)
		group, err := hex.DecodeString(word)
		if err != nil || word == "" {
			break
		}
		data, rest = append(data, group...), after
		if (d.hasText || d.offset == 0) && spells(rest, data) {
			d.hasText = true
			return data, nil
		}
		// Some dumps leave two spaces after the eighth byte.
		if beforeSpace == 0 && (strings.HasPrefix(rest, "   ") || strings.HasPrefix(rest, "  ") && len(data) != 8) {
			beforeSpace, text = len(data), rest
		}
	}
	switch {
	case rest == "" && (!d.hasText || beforeSpace == 0):
		return data, nil
	case beforeSpace > 0 && fits(text, beforeSpace): // The hex may have been edited.
		return data[:beforeSpace], nil
	}
	return nil, fmt.Errorf("%.20q is neither hex nor its text", strings.TrimSpace(rest))
}

// fits reports whether text is short enough to be the column of text for n bytes: one character for
// each byte, and perhaps two delimiters and a space.
func fits(text string, n int) bool { return utf8.RuneCountInString(strings.TrimSpace(text)) <= n+3 }

// spells reports whether text is the column of text that a dump prints for data. It ignores spaces,
// and allows the delimiters |...| and >...<.
func spells(text string, data []byte) bool {
	text = strings.TrimSpace(text)
	if !fits(text, len(data)) {
		return false
	}
	shown := make([]byte, 0, len(data))
	for _, b := range data {
		if b < ' ' || b > '~' {
			b = '.'
		}
		if b != ' ' {
			shown = append(shown, b)
		}
	}
	text = strings.ReplaceAll(strings.ReplaceAll(text, " ", ""), "·", ".")
	return text == string(shown) || text == "|"+string(shown)+"|" || text == ">"+string(shown)+"<"
}

// cutWord returns the first word of s, and all that follows it.
func cutWord(s string) (word, rest string) {
	s = strings.TrimLeftFunc(s, unicode.IsSpace)
	if i := strings.IndexFunc(s, unicode.IsSpace); i >= 0 {
		return s[:i], s[i:]
	}
	return s, ""
}

// A cycle repeats its pattern without end.
type cycle struct {
	pattern []byte
	at      int
}

func (c *cycle) Read(p []byte) (int, error) {
	for n := 0; n < len(p); {
		copied := copy(p[n:], c.pattern[c.at:])
		n, c.at = n+copied, (c.at+copied)%len(c.pattern)
	}
	return len(p), nil
}
