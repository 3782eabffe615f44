package compare

import (
	"fmt"
	"io"
	"iter"
	"math/bits"
	"slices"

	"github.com/binfs/binfs/cmd/binfs/internal/bytediff"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

const (
	rowSize = 16 // bytes in a printed row
	// maxHunkEdits is the most edits that one hunk may have. It bounds memory: a hunk's header
	// gives its length, so its edits must be collected before it is printed.
	maxHunkEdits = 1 << 14
)

// A hexPrinter prints how two binary files differ, as hunks of rows in hex.
type hexPrinter struct {
	out     *term.Output
	files   [2]*io.SectionReader
	context int64 // how many unchanged bytes surround a change
	printed int64 // where the last hunk ended in the old file
	buffer  []byte
}

// A sideReader reads one side's file, and wraps each failure in an [Error] for that side.
type sideReader struct {
	file *io.SectionReader
	side int
}

func (r sideReader) ReadAt(p []byte, off int64) (int, error) {
	if err := readAt(r.file, p, off); err != nil {
		return 0, &Error{Side: r.side, Err: err}
	}
	return len(p), nil
}

// sidesOf returns the two files of c, wrapped so that each error from reading them is an [Error].
func sidesOf(c *ContentChange) (files [2]*io.SectionReader) {
	for side, f := range c.files {
		files[side] = io.NewSectionReader(sideReader{f, side}, 0, f.Size())
	}
	return files
}

// countBytes returns a note of how many bytes the edits insert and remove.
func countBytes(edits iter.Seq2[bytediff.Edit, error]) (string, error) {
	var removed, inserted int64
	for e, err := range edits {
		if err != nil {
			return "", err
		}
		removed, inserted = removed+e.End[0]-e.Start[0], inserted+e.End[1]-e.Start[1]
	}
	return fmt.Sprintf("+%d -%d bytes", inserted, removed), nil
}

func (h *hexPrinter) print() error {
	var hunk []bytediff.Edit
	for e, err := range bytediff.Edits(h.files) {
		if err != nil || h.out.Err() != nil {
			return err
		}
		// Edits whose contexts touch share a hunk.
		if n := len(hunk); n == maxHunkEdits || n > 0 && e.Start[0]-hunk[n-1].End[0] > 2*h.context {
			if err := h.printHunk(hunk, e.Start[0]); err != nil {
				return err
			}
			hunk = hunk[:0]
		}
		hunk = append(hunk, e)
	}
	if len(hunk) == 0 {
		return nil
	}
	return h.printHunk(hunk, h.files[0].Size())
}

// printHunk prints edits as one hunk, with its context. limit is the offset in the old file of the
// next edit or of the file's end, which the trailing context must not pass.
func (h *hexPrinter) printHunk(edits []bytediff.Edit, limit int64) error {
	first, last := edits[0], edits[len(edits)-1]
	lead, trail := min(h.context, first.Start[0]-h.printed), min(h.context, limit-last.End[0])
	h.out.Line(lineColors['@'], "@@ -%#x,%d +%#x,%d @@",
		first.Start[0]-lead, lead+last.End[0]-first.Start[0]+trail, first.Start[1]-lead, lead+last.End[1]-first.Start[1]+trail)

	var err error
	rows := func(sign byte, side int, from, to int64) {
		if err == nil {
			err = h.printRows(sign, h.files[side], from, to)
		}
	}
	at := first.Start[0] - lead
	for _, e := range edits {
		rows(' ', 0, at, e.Start[0])
		rows('-', 0, e.Start[0], e.End[0])
		rows('+', 1, e.Start[1], e.End[1])
		at = e.End[0]
	}
	h.printed = at + trail
	rows(' ', 0, at, h.printed)
	return err
}

// printRows prints the bytes of a file between two offsets.
func (h *hexPrinter) printRows(sign byte, f io.ReaderAt, from, to int64) error {
	if h.buffer == nil {
		h.buffer = make([]byte, 4096*rowSize)
	}
	var row []byte
	for from < to && h.out.Err() == nil {
		data := h.buffer[:min(to-from, int64(len(h.buffer)))]
		if err := readAt(f, data, from); err != nil {
			return err
		}
		for bytes := range slices.Chunk(data, rowSize) {
			row = appendRow(row[:0], sign, from, bytes)
			_, _ = h.out.Write(append(h.out.Append(h.out.AvailableBuffer(), lineColors[sign], string(row)), '\n')) // The Output keeps the error.
			from += int64(len(bytes))
		}
	}
	return nil
}

// appendRow appends a row such as "+0000000a  6c 6e   |ln|". It avoids package fmt for speed, since
// two unrelated files make millions of rows.
func appendRow(row []byte, sign byte, offset int64, data []byte) []byte {
	const digits = "0123456789abcdef"
	row = append(row, sign)
	for shift := max(bits.Len64(uint64(offset))-1, 31) / 4 * 4; shift >= 0; shift -= 4 {
		row = append(row, digits[offset>>shift&0xf])
	}
	row = append(row, ' ')
	for _, b := range data {
		row = append(row, ' ', digits[b>>4], digits[b&0xf])
	}
	for range rowSize - len(data) {
		row = append(row, "   "...)
	}
	row = append(row, "  |"...)
	for _, b := range data {
		if b < ' ' || b > '~' {
			b = '.'
		}
		row = append(row, b)
	}
	return append(row, '|')
}
