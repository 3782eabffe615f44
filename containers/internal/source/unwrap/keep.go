package unwrap

import (
	"bytes"
	"errors"
	"io"

	"github.com/binfs/binfs/containers/internal/kit/limit"
)

// KeepSecret reads all of r into memory, whatever the cache's memory budget. It is for a wallet,
// which must never be written to the cache's disk. It fails if r is longer than [limit.Secret].
func KeepSecret(r io.Reader) (*io.SectionReader, error) {
	data, err := io.ReadAll(io.LimitReader(r, limit.Secret+1))
	if err == nil && len(data) > limit.Secret {
		err = errors.New("rusk: a piped or wrapped wallet is kept in memory, and this one is over the limit")
	}
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), err
}
