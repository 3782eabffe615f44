package tree

import (
	"bytes"
	"context"
	"io"

	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// A Storage returns a reader of a container's bytes. It first does whatever must precede reading
// them, such as verifying a checksum.
type Storage func(context.Context) (io.ReaderAt, error)

// Unchecked returns a Storage that gives r at once, for a format without checksums.
func Unchecked(r io.ReaderAt) Storage {
	return func(context.Context) (io.ReaderAt, error) { return r, nil }
}

// Range returns a file whose content is the given span of the storage. s is called when the file is
// opened.
func (s Storage) Range(span wire.Span) index.File { return &storedFile{s, span} }

type storedFile struct {
	storage Storage
	span    wire.Span
}

func (f *storedFile) Size(context.Context) (int64, error) { return f.span.Len, nil }

func (f *storedFile) Open(ctx context.Context) (*io.SectionReader, error) {
	r, err := f.storage(ctx)
	if err != nil {
		return nil, err
	}
	return f.span.Of(r), nil
}

// Text is a short generated file that is already rendered.
type Text []byte

// Size implements [index.File].
func (t Text) Size(context.Context) (int64, error) { return int64(len(t)), nil }

// Open implements [index.File].
func (t Text) Open(context.Context) (*io.SectionReader, error) {
	return io.NewSectionReader(bytes.NewReader(t), 0, int64(len(t))), nil
}

// Broken is a file that can be listed but not read.
type Broken struct{ Err error }

// Size implements [index.File].
func (b Broken) Size(context.Context) (int64, error) { return 0, b.Err }

// Open implements [index.File].
func (b Broken) Open(context.Context) (*io.SectionReader, error) { return nil, b.Err }

// A Fragment marks a stored file that is only the truncated end of the container around it. It may
// begin like a container, but must not be opened as a nested container.
type Fragment struct{ index.File }

// A Rendering is a generated file together with the value that it was rendered from, so that a
// format can get the value back from an entry without parsing the file.
type Rendering[T any] struct {
	index.File
	Of T
}

func (Rendering[T]) isRendering() {}

// IsGenerated reports whether binfs generates the file's bytes, as opposed to finding them in a
// container.
func IsGenerated(f index.File) bool {
	switch f.(type) {
	case Text, *quick, *generated, interface{ isRendering() }:
		return true
	}
	return false
}
