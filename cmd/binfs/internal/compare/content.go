package compare

import (
	"bytes"
	"cmp"
	"io"
	"strings"
	"unicode/utf8"
)

const (
	// maxText and maxLines limit the texts for which a diff is made. A diff keeps both texts in
	// memory, and about 60 bytes more for each line. Beyond either limit, two files are only
	// reported to differ, which keeps binfs within 600 MiB.
	maxText  = 64 << 20  // bytes in one file
	maxLines = 4_000_000 // lines in the two files together
	// bufferSize is how much of a file is compared at a time. Most files fit whole, so that a
	// single read also checks their digests.
	bufferSize = 1 << 20
)

// A Kind says how the difference between two versions of a file can be shown.
type Kind int

// The kinds of content.
const (
	// Binary means that a side is not text, or that the [Detail] was too low to find out.
	Binary Kind = iota
	// PlainText means that both sides are text.
	PlainText
	// LongText means that the sides are text, but exceed maxText or maxLines.
	LongText
	// CompressedText means that both sides are text once they are decompressed.
	CompressedText
	// ELF means that both sides are ELF programs or libraries, whose interfaces were compared.
	ELF
)

// A ContentChange has the old and the new content of a changed file. A side that lacks the file
// counts as empty.
type ContentChange struct {
	Sizes [2]int64
	Kind  Kind
	// Text is the text of each side. It is set for PlainText and CompressedText.
	Text [2]string
	// Only has, for each side, the lines of its ELF interface that the other side lacks. It is set
	// for ELF.
	Only [2][]string

	files [2]*io.SectionReader
}

// compareContent compares two files, and returns nil if they are equal. A nil file counts as empty.
// The Kind of the result is left for [ContentChange.load] to set.
func (c *comparer) compareContent(files [2]*io.SectionReader) (*ContentChange, *Error) {
	for side, f := range files {
		if f == nil {
			files[side] = io.NewSectionReader(strings.NewReader(""), 0, 0)
		}
	}
	if files[0].Size() == files[1].Size() {
		if offset, trouble := c.firstDifference(files); offset < 0 || trouble != nil {
			return nil, trouble
		}
	}
	return &ContentChange{Sizes: [2]int64{files[0].Size(), files[1].Size()}, files: files}, nil
}

// firstDifference returns the offset of the first byte at which two files differ, or -1 if they are
// equal. If one file is a prefix of the other, the offset is its length.
func (c *comparer) firstDifference(files [2]*io.SectionReader) (int64, *Error) {
	size := min(files[0].Size(), files[1].Size())
	if size > 0 && c.buffers[0] == nil {
		c.buffers = [2][]byte{make([]byte, bufferSize), make([]byte, bufferSize)}
	}
	for off := int64(0); off < size; off += bufferSize {
		n := min(size-off, bufferSize)
		for side, f := range files {
			if err := readAt(f, c.buffers[side][:n], off); err != nil {
				return 0, &Error{Side: side, Err: err}
			}
		}
		if a, b := c.buffers[0][:n], c.buffers[1][:n]; !bytes.Equal(a, b) {
			at := 0
			for a[at] == b[at] {
				at++
			}
			return off + int64(at), nil
		}
	}
	if files[0].Size() != files[1].Size() {
		return size, nil
	}
	return -1, nil
}

// readAt fills p from offset off of f. A short read is an error.
func readAt(f io.ReaderAt, p []byte, off int64) error {
	if n, err := f.ReadAt(p, off); n < len(p) {
		return cmp.Or(err, io.ErrUnexpectedEOF)
	}
	return nil
}

// load reads the files to determine c.Kind, and fills in Text or Only to match.
func (c *ContentChange) load(opts Options) *Error {
	for side, f := range c.files {
		if opts.AllText {
			break
		}
		switch text, err := isText(f); {
		case err != nil:
			return &Error{Side: side, Err: err}
		case !text && opts.Detail == Deep:
			return c.loadDeep()
		case !text:
			return nil
		}
	}
	if max(c.Sizes[0], c.Sizes[1]) > maxText {
		c.Kind = LongText
		return nil
	}
	var texts [2]string
	for side, f := range c.files {
		var err error
		if texts[side], err = readString(f, f.Size()); err != nil {
			return &Error{Side: side, Err: err}
		}
	}
	c.setText(PlainText, texts)
	return nil
}

// setText sets Kind and Text. If the texts differ and have more than maxLines lines, it sets Kind
// to LongText instead.
func (c *ContentChange) setText(kind Kind, texts [2]string) {
	if strings.Count(texts[0], "\n")+strings.Count(texts[1], "\n") > maxLines && texts[0] != texts[1] {
		kind, texts = LongText, [2]string{}
	}
	c.Kind, c.Text = kind, texts
}

// readString reads all of r. size is the expected length, and only sizes the buffer.
func readString(r io.Reader, size int64) (string, error) {
	var text strings.Builder
	text.Grow(int(size))
	_, err := io.Copy(&text, r)
	return text.String(), err
}

// isText reports whether all of f is UTF-8 with no unusual control character. Looking only for NUL,
// as diff(1) does, would mistake most binary hashes for text.
func isText(f *io.SectionReader) (bool, error) {
	buffer := make([]byte, min(f.Size(), 32<<10))
	for off := int64(0); off < f.Size(); {
		chunk := buffer[:min(f.Size()-off, int64(len(buffer)))]
		if err := readAt(f, chunk, off); err != nil {
			return false, err
		}
		if off+int64(len(chunk)) < f.Size() {
			chunk = withoutLastRune(chunk) // The rune may continue in the next chunk.
		}
		if !utf8.Valid(chunk) || hasControl(chunk) {
			return false, nil
		}
		off += int64(len(chunk))
	}
	return true, nil
}

func withoutLastRune(chunk []byte) []byte {
	end := len(chunk) - 1
	for end > len(chunk)-utf8.UTFMax && !utf8.RuneStart(chunk[end]) {
		end--
	}
	return chunk[:end]
}

// hasControl reports whether chunk has a byte below 0x20 other than white space and escape.
func hasControl(chunk []byte) bool {
	const usual = 1<<'\t' | 1<<'\n' | 1<<'\v' | 1<<'\f' | 1<<'\r' | 1<<'\x1b'
	for _, b := range chunk {
		if b < ' ' && uint32(usual)>>b&1 == 0 {
			return true
		}
	}
	return false
}
