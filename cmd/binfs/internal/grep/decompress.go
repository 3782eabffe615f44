package grep

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/binfs/binfs/containers"
)

// history is the least number of recent bytes that a decompressed keeps in memory. Reading further
// back may mean decompressing the file again from its start.
const history = 8 << 20

// decompress returns a reader of the decompressed content of file, or file itself if it is not
// compressed. It decompresses the whole file once in advance, to learn the size and so that damage
// is reported before any line is printed.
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

// A decompressed gives random access to the content of a compressed file, in bounded memory and
// without using the disk. It keeps the most recent bytes, and to read earlier bytes it starts
// decompressing again.
type decompressed struct {
	file  *io.SectionReader
	plain io.Reader // the decompressor
	held  buffer    // the most recent output of plain
}

func (d *decompressed) end() int64 { return d.held.off + int64(len(d.held.data)) }

// rewind starts decompressing from the beginning. It returns the name of the compression, or "" if
// the file is not compressed.
func (d *decompressed) rewind() (compression string, err error) {
	d.held = buffer{data: d.held.data[:0]}
	d.plain, compression, err = containers.Decompress(io.NewSectionReader(d.file, 0, d.file.Size()))
	return compression, err
}

// advance appends up to 32 KiB of output to d.held, and first drops the oldest bytes if there are
// too many. It returns errEnd at the end of the data.
func (d *decompressed) advance() error {
	if len(d.held.data) >= 2*history {
		d.held = buffer{d.held.off + history, slices.Delete(d.held.data, 0, history)}
	}
	data := slices.Grow(d.held.data, 32<<10)
	n, err := d.plain.Read(data[len(data):][:32<<10])
	d.held.data = data[:len(data)+n]
	switch {
	case err != io.EOF: // An error that wraps EOF, such as a lost connection, is a failure.
		return err
	case n == 0:
		return errEnd
	}
	return nil
}

// ReadAt implements [io.ReaderAt]. p must not be longer than history.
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

// A Packing is the way in which a file's text is hidden from a search of its raw bytes. The command
// uses it to suggest --decompress or --recursive when nothing is found.
type Packing int

// The packings.
const (
	NotPacked Packing = iota
	Compressed
	NestedStone // a stone package, the only format that compresses its files
	NestedOther // any other container, whose tree would add generated files
)

// packing detects a file's Packing from its first bytes and its size. scratch is reused to save an
// allocation for each file.
func packing(head []byte, size int64, scratch *bufio.Reader) Packing {
	if format := containers.Recognize(head, size); format == "stone" {
		return NestedStone
	} else if format != "" {
		return NestedOther
	}
	scratch.Reset(bytes.NewReader(head))
	if _, compression, _ := containers.Decompress(scratch); compression != "" { // Reading from memory cannot fail.
		return Compressed
	}
	return NotPacked
}
