package tree

import (
	"bytes"
	"context"
	"io"

	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// A Storage yields stored bytes once they may be read: after their checksum
// has been checked, say.
type Storage func(context.Context) (io.ReaderAt, error)

// Unchecked is the Storage of a format without checksums.
func Unchecked(r io.ReaderAt) Storage {
	return func(context.Context) (io.ReaderAt, error) { return r, nil }
}

// Range returns a file of stored bytes.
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

// A Fragment is a stored file that may begin like a container, but is only the
// cut end of the one around it.
type Fragment struct{ index.File }

// A Rendering is a generated file that gives its format a way back to the value
// that it shows.
type Rendering[T any] struct {
	index.File
	Of T
}

func (Rendering[T]) isRendering() {}

// IsGenerated reports whether binfs wrote the file's bytes, rather than found
// them in a container.
func IsGenerated(f index.File) bool {
	switch f.(type) {
	case Text, *quick, *generated, interface{ isRendering() }:
		return true
	}
	return false
}
