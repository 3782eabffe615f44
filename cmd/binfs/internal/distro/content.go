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

// Top returns the entry of the directory at b.Tree, without opening the package.
func (b *Build) Top(ctx context.Context) (index.Entry, error) {
	top, err := index.Lstat(ctx, b.source.root, b.Tree+"/")
	top.Origin = cmp.Or(top.Origin, b.source.root.Origin)
	return top, err
}

// ErrorAt returns err as an error about file, which is one of the paths that the package installs.
func (b *Build) ErrorAt(file string, err error) *compare.Error {
	return b.source.errorAt(path.Join(b.Tree, "files", file), err)
}

// A Selection names the regular files of one package that [ReadFiles] is to read.
type Selection struct {
	*Build
	Paths []string
}

// A FileResult is the value that the callback of [ReadFiles] returned for one file.
type FileResult[T any] struct {
	*Build
	Path  string
	Value T
}

// ReadFiles calls use with the content of each selected file, and yields the results, one slice for
// each selection. It calls use from several goroutines.
//
// If a file cannot be opened or use returns an error, the error is added to u.Trouble and the
// remaining files of that package are skipped. The results up to that file are still yielded.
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

// openFile opens one of the paths that a package installs, given the top of the package's tree.
func openFile(ctx context.Context, top index.Entry, file string) (*io.SectionReader, error) {
	e, err := index.Lstat(ctx, top, "files/"+file)
	switch {
	case err != nil:
		return nil, err
	case e.File == nil: // The file is a container, which --recursive shows as a directory.
		return io.NewSectionReader(strings.NewReader(""), 0, 0), nil
	}
	return e.File.Open(ctx)
}

// withTree opens the package and calls use with the top of its tree, which is valid until use
// returns. Other packages may be waiting for the disk space that this one occupies, so use must not
// wait for another package to be read.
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
