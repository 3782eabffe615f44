package containers

import (
	"bufio"
	"io"

	"github.com/binfs/binfs/containers/internal/kit/codec"
)

// Decompress returns a reader of the decompressed bytes of r, and the name of the compression,
// which it detects from the first bytes: "gzip", "zstd", "xz", "bzip2" or "lz4". The name is "zstd
// or lz4" if r begins with a long skippable frame, which those two have in common. If r has no
// known compression, the name is empty and the reader returns r's bytes unchanged.
//
// The reader uses bounded memory and needs no closing, but its output may be of any length. It
// returns an error from r unchanged. Any other error matches [ErrCompression].
//
// Most programs do not need Decompress, since [Open] decompresses a source by itself. The binfs
// command uses it to search and compare compressed files inside a tree.
func Decompress(r io.Reader) (plain io.Reader, name string, err error) {
	buffered := bufio.NewReader(r)
	head, err := buffered.Peek(codec.HeadSize)
	if err != nil && err != io.EOF { // An error that wraps EOF, such as a lost connection, is no end.
		return nil, "", err
	}
	c := codec.ByMagic(head)
	if c == nil {
		return buffered, "", nil
	}
	return c.NewReader(buffered), c.Name, nil
}

// ErrCompression is matched, with [errors.Is], by the error for data that [Decompress] cannot
// decode. Most programs do not need it.
var ErrCompression = codec.ErrData
