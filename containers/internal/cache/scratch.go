package cache

import (
	"io"
	"os"
)

// A Scratch is a temporary file that may be written in any order, and lasts until its store is
// closed. Its write errors name the cache, so that during a copy they can be distinguished from
// errors of the source.
type Scratch struct {
	store *Store
	file  *os.File
	dir   string
}

// Scratch creates an empty, unnamed file in the cache's directory.
func (s *Store) Scratch() (*Scratch, error) {
	f, dir, err := s.createFile()
	if err != nil {
		return nil, err
	}
	s.Own(f)
	return &Scratch{s, f, dir}, nil
}

// ScratchFrom is like [Store.Scratch], but calls create to make the file. create also returns the
// closer that the store is to call for the file. It is retried after a lack of disk space or
// descriptors. dir names the file's directory in errors.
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

// WriteAt implements [io.WriterAt]. It may wait for disk space.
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
