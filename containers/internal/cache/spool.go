package cache

import (
	"bytes"
	"errors"
	"io"
	"os"
)

// Spool keeps a stream of unknown length until the store is closed.
func (s *Store) Spool(r io.Reader) (*io.SectionReader, error) {
	var head bytes.Buffer
	n, err := io.CopyN(&head, r, maxHeapBlob)
	if errors.Is(err, io.EOF) {
		s.Charge(n)
		return io.NewSectionReader(bytes.NewReader(head.Bytes()), 0, n), nil
	}
	if err != nil {
		return nil, err
	}

	f, err := s.cache.createFile()
	if err != nil {
		return nil, err
	}
	s.Own(f)
	n, err = io.CopyBuffer(spoolWriter{f}, io.MultiReader(&head, r), make([]byte, 256<<10))
	if err != nil {
		return nil, err
	}
	return io.NewSectionReader(f, 0, n), nil
}

// spoolWriter tells the cache's errors from the stream's.
type spoolWriter struct{ file *os.File }

func (w spoolWriter) Write(p []byte) (int, error) {
	n, err := w.file.Write(p)
	if err != nil {
		return n, fileFailure(w.file, err)
	}
	return n, nil
}
