package compare

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"strings"
	"unicode/utf8"
)

// maxText is the size above which a file is only said to differ, since a diff
// holds both sides in memory.
const maxText = 64 << 20

// A ContentChange holds both sides of a changed text. A missing side is empty.
type ContentChange struct {
	Sizes  [2]int64
	Binary bool // or too large; there is no Text
	Text   [2]string

	files [2]*io.SectionReader
}

// compareContent returns nil if the files are equal. Either may be nil.
func (c *comparer) compareContent(files [2]*io.SectionReader) (*ContentChange, *Error) {
	for side, f := range files {
		if f == nil {
			files[side] = io.NewSectionReader(strings.NewReader(""), 0, 0)
		}
	}
	if same, trouble := c.equal(files); same || trouble != nil {
		return nil, trouble
	}
	return &ContentChange{Sizes: [2]int64{files[0].Size(), files[1].Size()}, files: files}, nil
}

// loadText sets Binary or Text.
func (c *ContentChange) loadText() *Error {
	for side, f := range c.files {
		text, err := isText(f)
		if c.Binary = c.Binary || !text || f.Size() > maxText; err == nil && !c.Binary {
			data := make([]byte, f.Size())
			_, err = io.ReadFull(f, data)
			c.Text[side] = string(data)
		}
		if err != nil {
			return &Error{Side: side, Err: err}
		}
	}
	return nil
}

func (c *comparer) equal(files [2]*io.SectionReader) (bool, *Error) {
	size := files[0].Size()
	if size != files[1].Size() {
		return false, nil
	}
	for off := int64(0); off < size; {
		n := min(size-off, int64(len(c.buffers[0])))
		for side, f := range files {
			if got, err := f.ReadAt(c.buffers[side][:n], off); int64(got) < n {
				return false, &Error{Side: side, Err: err}
			}
		}
		if !bytes.Equal(c.buffers[0][:n], c.buffers[1][:n]) {
			return false, nil
		}
		off += n
	}
	return true, nil
}

// isText reports whether all of f is UTF-8 with no unusual control character.
// Looking only for NUL, as diff(1) does, would take most hashes for text.
func isText(f *io.SectionReader) (bool, error) {
	r := bufio.NewReader(io.NewSectionReader(f, 0, f.Size()))
	for {
		c, size, err := r.ReadRune()
		switch {
		case errors.Is(err, io.EOF):
			return true, nil
		case err != nil:
			return false, err
		case c == utf8.RuneError && size == 1, c < ' ' && !strings.ContainsRune("\t\n\v\f\r\x1b", c):
			return false, nil
		}
	}
}
