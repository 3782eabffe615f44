package local

import (
	"bytes"
	"io"
	"os"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/source"
	"github.com/binfs/binfs/index"
)

// Options say how [Open] protects against changes to a file.
type Options struct {
	// Checksummed reports whether a file with the given first bytes is of a format with checksums.
	Checksummed func(head []byte) bool
	// Loaded, if not nil, makes Open read a file of up to [limit.EagerCheck] bytes into memory,
	// where no writer can change it. Open calls Loaded with the bytes.
	Loaded func(content []byte)
	// Grows, if not nil, reports whether a large file with the given first bytes may be appended
	// to. Such a file is hashed whole as it is opened, since its times change with every append and
	// so prove nothing.
	Grows func(head []byte) bool
}

// Open returns a source that reads f. file must be the result of [Describe] for f.
//
// A regular file or block device that is positioned at its start gets random access, and anything
// else becomes a stream. If the source reads f through a [File], store closes f when it is itself
// closed.
func Open(store *cache.Store, f *os.File, file index.Entry, opts Options) (src source.Source, err error) {
	src = source.Source{Name: f.Name(), File: file}
	inPlace := file.Mode.IsRegular() || isBlockDevice(file.Mode)
	// A redirected standard input may have been read in part.
	if at, err := f.Seek(0, io.SeekCurrent); err != nil || at != 0 || !inPlace {
		src.Stream = f
		return src, nil
	}
	g, err := newFile(f)
	if err != nil {
		return src, err
	}
	if opts.Loaded != nil && g.size <= limit.EagerCheck {
		content := bytes.NewBuffer(make([]byte, 0, g.size))
		if err := g.hashWhole(content); err != nil {
			return src, err
		}
		opts.Loaded(content.Bytes())
		src.Data = io.NewSectionReader(bytes.NewReader(content.Bytes()), 0, g.size)
		return src, nil
	}
	if err := g.guard(opts); err != nil {
		return src, err
	}
	store.Own(g)
	src.Data = g.Reader()
	return src, nil
}
