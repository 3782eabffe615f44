package cache

import (
	"io"
	"os"
)

// A Scratch is a file that may be written in any order, and lasts until its store
// is closed. Its errors of writing name the cache, so that they can be told from
// those of what is being copied.
type Scratch struct {
	store *Store
	file  *os.File
	dir   string
}

// Scratch returns an empty file without a name.
func (s *Store) Scratch() (*Scratch, error) {
	f, dir, err := s.createFile()
	if err != nil {
		return nil, err
	}
	s.Own(f)
	return &Scratch{s, f, dir}, nil
}

// ScratchFrom is like [Store.Scratch] for a file in dir that create makes, along
// with what closes it.
func (s *Store) ScratchFrom(dir string, create func() (*os.File, io.Closer, error)) (*Scratch, error) {
	scratch := &Scratch{store: s, dir: dir}
	err := s.write(new(int64), func() error {
		f, closer, err := create()
		if err == nil {
			scratch.file = f
			s.Own(closer)
		}
		return err
	})
	return scratch, Failure(dir, err)
}

// ReadAt implements [io.ReaderAt].
func (s *Scratch) ReadAt(p []byte, off int64) (int, error) { return s.file.ReadAt(p, off) }

// WriteAt implements [io.WriterAt].
func (s *Scratch) WriteAt(p []byte, off int64) (int, error) {
	release, err := s.store.account.AcquireDisk(int64(len(p)))
	if err != nil {
		return 0, Failure(s.dir, err)
	}
	defer release()
	if err := s.store.writeAt(s.file, p, off); err != nil {
		return 0, Failure(s.dir, err)
	}
	s.store.ChargeDisk(int64(len(p)))
	return len(p), nil
}
