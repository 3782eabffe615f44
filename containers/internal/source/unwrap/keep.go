package unwrap

import (
	"bytes"
	"context"
	"errors"
	"io"

	"github.com/binfs/binfs/containers/internal/kit/limit"
)

// KeepSecret holds a stream in memory, whatever the cache's budget.
func KeepSecret(r io.Reader) (*io.SectionReader, error) {
	data, err := io.ReadAll(io.LimitReader(r, limit.Secret+1))
	if err == nil && len(data) > limit.Secret {
		err = errors.New("rusk: a piped or wrapped wallet is kept in memory, and this one is over the limit")
	}
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), err
}

// A contextReader lets a long unwrapping be cancelled.
type contextReader struct {
	ctx context.Context
	r   io.Reader
}

func (c contextReader) Read(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	return c.r.Read(p)
}
