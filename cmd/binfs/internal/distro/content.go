package distro

import (
	"cmp"
	"context"
	"io"
	"iter"
	"path"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/borrow"
	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/index"
)

// Top returns the top of the package's own tree, without opening the package.
func (b *Build) Top(ctx context.Context) (index.Entry, error) {
	top, err := index.Lstat(ctx, b.source.root, b.Tree+"/")
	top.Origin = cmp.Or(top.Origin, b.source.root.Origin)
	return top, err
}

// ErrorAt returns the error for one of the package's paths.
func (b *Build) ErrorAt(file string, err error) *compare.Error {
	return b.source.errorAt(path.Join(b.Tree, "files", file), err)
}

// A Selection is some regular files of one package.
type Selection struct {
	*Build
	Paths []string
}

// A FileResult is what was made of the content of one file.
type FileResult[T any] struct {
	*Build
	Path  string
	Value T
}

// ReadFiles yields what use makes of each selected file. It calls use from several
// goroutines. An error of use counts as trouble, and ends the reading of that package.
func ReadFiles[T any](ctx context.Context, u *Update, all []Selection, use func(path string, content *io.SectionReader) (T, error)) iter.Seq[[]FileResult[T]] {
	return each(ctx, u, all, func(ctx context.Context, s Selection, emit func([]FileResult[T], ...*compare.Error)) {
		var results []FileResult[T]
		err := s.withTree(ctx, func(top index.Entry) error {
			for _, file := range s.Paths {
				content, err := openFile(ctx, top, file)
				if err != nil {
					return err
				}
				value, err := use(file, content)
				if err != nil {
					return err
				}
				results = append(results, FileResult[T]{s.Build, file, value})
			}
			return nil
		})
		if err != nil {
			emit(results, s.ErrorAt("", err))
		} else {
			emit(results)
		}
	})
}

func openFile(ctx context.Context, top index.Entry, file string) (*io.SectionReader, error) {
	e, err := index.Lstat(ctx, top, "files/"+file)
	switch {
	case err != nil:
		return nil, err
	case e.File == nil: // It is a container, which --recursive shows as a directory.
		return io.NewSectionReader(strings.NewReader(""), 0, 0), nil
	}
	return e.File.Open(ctx)
}

// withTree calls use with the top of the package's own tree, which stays open meanwhile.
// Other packages may have to wait for its room, so use must not wait for them.
func (b *Build) withTree(ctx context.Context, use func(top index.Entry) error) error {
	top, err := b.Top(ctx)
	if err != nil {
		return err
	}
	loan := borrow.Dirs(ctx, top.Dir)
	defer loan.Release()
	tops, err := loan.Open()
	if err != nil {
		return err
	}
	top.Dir = tops[0]
	return use(top)
}
