package containers

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/containers/internal/source/unwrap"
	"github.com/binfs/binfs/containers/rusk"
	"github.com/binfs/binfs/index"
)

// finish names the source in an error, and frees what a failure left open.
func (o opener) finish(c *Container, err error) (*Container, error) {
	if err != nil {
		_ = o.store.Close() // The first error is the one to tell.
		return nil, fmt.Errorf("%s: %w", o.name, withoutPath(err))
	}
	return c, nil
}

func withoutPath(err error) error {
	if pathErr, ok := err.(*fs.PathError); ok { //nolint:errorlint // Deeper down, the path is another file's.
		return pathErr.Err
	}
	return err
}

func (o opener) openFile(ctx context.Context, f *os.File) (*Container, error) {
	file, err := local.Describe(f)
	if err != nil || file.Mode.IsDir() {
		o.store.Own(f)
		if err != nil {
			return nil, err
		}
		return o.openFolder(f)
	}
	// A redirected standard input may have been read in part.
	if at, err := f.Seek(0, io.SeekCurrent); err != nil || at != 0 || !file.Mode.IsRegular() {
		defer f.Close()
		return o.openStream(ctx, f, file)
	}
	guarded, err := local.Guard(f)
	if o.store.Own(guarded); err != nil {
		return nil, err
	}
	return o.openBytes(ctx, guarded.Reader(), file)
}

// openBytes opens data in place, unless it is wrapped.
func (o opener) openBytes(ctx context.Context, data *io.SectionReader, file index.Entry) (*Container, error) {
	head, err := wire.Head(data, format.HeadSize)
	if err != nil {
		return nil, err
	}
	if f := byMagic(head); f != nil {
		return o.open(ctx, f, data, file)
	}
	return o.openStream(ctx, data, file)
}

func (o opener) openStream(ctx context.Context, r io.Reader, file index.Entry) (*Container, error) {
	s, err := unwrap.Open(contextReader{ctx, r}, o.store, o.warn, func(head []byte) bool { return byMagic(head) != nil })
	if err != nil {
		return nil, err
	}
	f := byMagic(s.Head)
	if f == nil {
		return nil, refusal(o.name, s.Head, s.Layers)
	}
	keep := o.store.Spool
	if rusk.IsWallet(s.Head) {
		keep = keepSecret
	}
	data, err := keep(s)
	if err != nil {
		return nil, err
	}
	return o.open(ctx, f, data, file)
}

// keepSecret holds a stream in memory, whatever the cache's budget.
func keepSecret(r io.Reader) (*io.SectionReader, error) {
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
