package cache

import (
	"bytes"
	"errors"
	"io"
)

// Spool reads r to its end, and returns a copy that is valid until the store is closed. The copy is
// in memory if it is shorter than [Cache.MaxHeapBlob], and otherwise in a [Scratch].
func (s *Store) Spool(r io.Reader) (*io.SectionReader, error) {
	var head bytes.Buffer
	n, err := io.CopyN(&head, r, s.cache.MaxHeapBlob)
	if errors.Is(err, io.EOF) {
		s.Charge(n)
		return io.NewSectionReader(bytes.NewReader(head.Bytes()), 0, n), nil
	}
	if err != nil {
		return nil, err
	}

	f, err := s.Scratch()
	if err != nil {
		return nil, err
	}
	n, err = io.CopyBuffer(io.NewOffsetWriter(f, 0), io.MultiReader(&head, r), make([]byte, 256<<10))
	if err != nil {
		return nil, err
	}
	return io.NewSectionReader(f, 0, n), nil
}
