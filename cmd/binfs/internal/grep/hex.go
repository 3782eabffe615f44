package grep

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
)

// maxHexSize is the most bytes in a HexPattern. It keeps a pattern much smaller than the window.
const maxHexSize = window / 4

// A HexPattern is a sequence of bytes, some of which may be any byte.
type HexPattern struct {
	size int // in bytes, including the wildcards
	// runs are the known bytes between the wildcards. The first is the one to search for,
	// and the others are checked where that is found.
	runs []run
}

// A run is a sequence of known bytes in a HexPattern.
type run struct {
	off   int // from the start of the pattern
	bytes []byte
}

// ParseHex reads a pattern such as "de ad ?? ef". The spaces are optional.
func ParseHex(text string) (p HexPattern, err error) {
	for word := range strings.FieldsSeq(text) {
		for ; word != ""; word, p.size = word[2:], p.size+1 {
			if strings.HasPrefix(word, "??") {
				continue
			}
			b, err := hex.DecodeString(word[:min(2, len(word))])
			if err != nil {
				return p, fmt.Errorf("%.40q is no pattern for --hex: write each byte as two hex digits, or as ?? for any byte", text)
			}
			if n := len(p.runs); n == 0 || p.runs[n-1].off+len(p.runs[n-1].bytes) < p.size {
				p.runs = append(p.runs, run{off: p.size})
			}
			last := &p.runs[len(p.runs)-1]
			last.bytes = append(last.bytes, b...)
		}
	}
	if p.size == 0 || p.size > maxHexSize {
		return p, fmt.Errorf("a pattern for --hex needs from 1 to %d bytes", maxHexSize)
	}
	for i, r := range p.runs {
		if r.rarity() > p.runs[0].rarity() {
			p.runs[0], p.runs[i] = r, p.runs[0]
		}
	}
	return p, nil
}

// rarity estimates how rare a run is; a higher value is rarer. A zero byte counts for less than
// other bytes, because binary files are full of zeros.
func (r run) rarity() int { return 4*len(r.bytes) - 3*bytes.Count(r.bytes, []byte{0}) }

// find returns the offset of the first match in data at or after from, or len(data) if there is
// none.
func (p HexPattern) find(data []byte, from int) int {
	for at := from; at+p.size <= len(data); at++ {
		if len(p.runs) > 0 {
			skip := bytes.Index(data[at+p.runs[0].off:], p.runs[0].bytes)
			if skip < 0 {
				break
			}
			at += skip
		}
		if p.begins(data[at:]) {
			return at
		}
	}
	return len(data)
}

// begins reports whether data begins with a match.
func (p HexPattern) begins(data []byte) bool {
	return len(data) >= p.size && !slices.ContainsFunc(p.runs, func(r run) bool { return !bytes.HasPrefix(data[r.off:], r.bytes) })
}

// searchHex searches file for the patterns in s.Hex, and passes each match that does not overlap an
// earlier match to foundHex. Of several matches at one offset, it takes the longest.
func (s *searcher) searchHex(file *io.SectionReader) error {
	var longest int
	for _, p := range s.Hex {
		longest = max(longest, p.size)
	}
	// next has the offset in data of each pattern's next match. A pattern is searched for again
	// only once the search has moved past that offset.
	held, next := &s.scanner.ahead, make([]int, len(s.Hex))
	s.scanner.head = s.scanner.head[:0]
	for off := int64(0); off < file.Size(); {
		if err := held.load(file, span{off, min(off+window, file.Size())}); err != nil {
			return err
		}
		data := held.data
		if off == 0 {
			s.scanner.head = append(s.scanner.head, data[:min(len(data), headSize)]...)
		}
		// A match that begins at limit or later might be cut off, so it is left for the next
		// window.
		limit, from := len(data), 0
		if off+int64(len(data)) < file.Size() {
			limit -= longest - 1
		}
		for {
			start, size := limit, 0
			for i, p := range s.Hex {
				if from == 0 || next[i] < from {
					next[i] = p.find(data, from)
				}
				if next[i] < start || next[i] == start && p.size > size {
					start, size = next[i], p.size
				}
			}
			if start >= limit {
				break
			}
			from = start + size
			if !s.foundHex(off+int64(start), data[start:from]) {
				return nil
			}
		}
		off += int64(max(limit, from))
	}
	return nil
}

// foundHex counts a match, prints it if the mode is Lines, and reports whether the search should
// continue.
func (s *searcher) foundHex(off int64, match []byte) bool {
	s.countMatch()
	if s.Mode == Lines {
		s.printPrefix(':')
		s.print(numberColor, "0x"+strconv.FormatInt(off, 16))
		s.printSeparator(':')
		s.print(matchColor, fmt.Sprintf("% x", match))
		s.out = append(s.out, '\n')
		s.flushIfFull()
	}
	return !s.satisfied && !s.stopped
}
