package grep

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/binfs/binfs/containers"
)

// history is how far back in a compressed file a search can look cheaply.
const history = 8 << 20

// decompress returns what a file decompresses to, or the file if it is not compressed.
// It reads all of it once, so that damage is an error before any line is printed.
func decompress(file *io.SectionReader) (*io.SectionReader, error) {
	d := &decompressed{file: file}
	if name, err := d.rewind(); name == "" || err != nil {
		return file, err
	}
	for {
		if err := d.advance(); errors.Is(err, errEnd) {
			return io.NewSectionReader(d, 0, d.end()), nil
		} else if err != nil {
			return nil, err
		}
	}
}

var errEnd = errors.New("the decompressed data has ended")

// decompressed gives random access to a compressed file in bounded memory, and without
// disk. It holds the latest bytes, and for earlier ones starts again.
type decompressed struct {
	file  *io.SectionReader
	plain io.Reader
	held  buffer
}

func (d *decompressed) end() int64 { return d.held.off + int64(len(d.held.data)) }

func (d *decompressed) rewind() (compression string, err error) {
	d.held = buffer{data: d.held.data[:0]}
	d.plain, compression, err = containers.Decompress(io.NewSectionReader(d.file, 0, d.file.Size()))
	return compression, err
}

// advance decompresses some more.
func (d *decompressed) advance() error {
	if len(d.held.data) >= 2*history {
		d.held = buffer{d.held.off + history, slices.Delete(d.held.data, 0, history)}
	}
	data := slices.Grow(d.held.data, 32<<10)
	n, err := d.plain.Read(data[len(data):][:32<<10])
	d.held.data = data[:len(data)+n]
	switch {
	case err != io.EOF: // An error that wraps EOF, such as a lost connection, is no end.
		return err
	case n == 0:
		return errEnd
	}
	return nil
}

// ReadAt takes at most history bytes.
func (d *decompressed) ReadAt(p []byte, off int64) (n int, err error) {
	if off < d.held.off {
		_, err = d.rewind()
	}
	for err == nil && d.end() < off+int64(len(p)) {
		err = d.advance()
	}
	data, _ := d.held.slice(span{off, off + int64(len(p))})
	return copy(p, data), err
}

// A Packing is what hides a file's text from a search of its bytes.
type Packing int

// The packings.
const (
	NotPacked Packing = iota
	Compressed
	NestedStone // the one format that compresses its files
	NestedOther // any other container, whose tree has generated files too
)

// packing tells that from a file's first bytes. scratch saves an allocation for each file.
func packing(head []byte, size int64, scratch *bufio.Reader) Packing {
	if format := containers.Recognize(head, size); format == "stone" {
		return NestedStone
	} else if format != "" {
		return NestedOther
	}
	scratch.Reset(bytes.NewReader(head))
	if _, compression, _ := containers.Decompress(scratch); compression != "" { // Memory does not fail.
		return Compressed
	}
	return NotPacked
}
