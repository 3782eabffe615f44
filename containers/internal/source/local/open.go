package local

import (
	"bytes"
	"io"
	"os"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/source"
	"github.com/binfs/binfs/index"
)

// Options say how [Open] protects a file from those who write to it.
type Options struct {
	// Checksummed is as for [Guard].
	Checksummed func(head []byte) bool
	// Loaded, if not nil, makes a small file be read into memory, where no writer can
	// change it. It is called with the bytes.
	Loaded func(content []byte)
	// Grows, if not nil, reports whether a large file with the given first bytes may be
	// appended to. Such a file is hashed whole at once, since its times would prove nothing.
	Grows func(head []byte) bool
}

// Open returns the source that f is, and hands f over to store. file is what
// [Describe] says of it.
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

// OpenAt opens a regular file by a slash-separated path from an open directory,
// unless the path names a binfs mount on its way.
func OpenAt(dir *os.File, path string) (*os.File, error) { return host.OpenAt(dir, path) }
