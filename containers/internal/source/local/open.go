package local

import (
	"io"
	"os"

	"github.com/binfs/binfs/containers/internal/source"
	"github.com/binfs/binfs/index"
)

// Open returns the source that f is. file is what [Describe] says of it.
func Open(f *os.File, file index.Entry) (source.Source, error) {
	src := source.Source{Name: f.Name(), File: file}
	// A redirected standard input may have been read in part.
	if at, err := f.Seek(0, io.SeekCurrent); err != nil || at != 0 || !file.Mode.IsRegular() {
		src.Stream = f
		return src, nil
	}
	guarded, err := Guard(f)
	src.Data = guarded.Reader()
	return src, err
}
