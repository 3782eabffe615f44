package compare

import (
	"errors"
	"io"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/elfabi"
	"github.com/binfs/binfs/containers"
)

// loadDeep is the part of load for two files that are not both plain text. It tries them as ELF
// files, and then as compressed text. Files that are malformed or too large stay Binary, but a
// failure to read is an error.
func (c *ContentChange) loadDeep() *Error {
	if trouble := c.loadELF(); trouble != nil || c.Kind == ELF {
		return trouble
	}
	var texts [2]string
	for side, f := range c.files {
		text, ok, err := decompressText(f)
		if err != nil {
			return &Error{Side: side, Err: err}
		} else if !ok {
			return nil
		}
		texts[side] = text
	}
	c.setText(CompressedText, texts)
	return nil
}

// loadELF sets Kind to ELF and fills in Only, if both files are ELF programs or libraries and are
// not too large. Otherwise it leaves c unchanged.
func (c *ContentChange) loadELF() *Error {
	var sides [2]*elfabi.Interface
	for side, f := range c.files {
		var err error
		sides[side], err = elfabi.Read(f)
		if errors.Is(err, elfabi.ErrNotLoadable) || errors.Is(err, elfabi.ErrMalformed) {
			return nil
		} else if err != nil {
			return &Error{Side: side, Err: err}
		}
	}
	if sides[0].Footprint+sides[1].Footprint > 2*maxText { // Comparing them takes as much memory again.
		return nil
	}
	c.Kind, c.Only = ELF, elfabi.Diff(sides[0], sides[1])
	return nil
}

// decompressText returns the content of f, decompressed if it is compressed. ok is false if that
// content is not text, is longer than maxText, or cannot be decompressed.
func decompressText(f *io.SectionReader) (text string, ok bool, err error) {
	plain, _, err := containers.Decompress(io.NewSectionReader(f, 0, f.Size()))
	if err == nil {
		text, err = readString(io.LimitReader(plain, maxText+1), 0)
	}
	if errors.Is(err, containers.ErrCompression) {
		return "", false, nil
	}
	if err != nil || len(text) > maxText {
		return "", false, err
	}
	ok, err = isText(io.NewSectionReader(strings.NewReader(text), 0, int64(len(text))))
	return text, ok, err
}
