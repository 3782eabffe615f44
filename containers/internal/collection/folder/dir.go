package folder

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/index"
	"golang.org/x/sys/unix"
)

// A liveDir is a place with the names that it had when it was first listed.
type liveDir struct {
	*place
	names func() ([]string, error)
}

var (
	_ index.Live   = (*liveDir)(nil)
	_ index.Holder = (*liveDir)(nil)
)

func (p *place) snapshot() *liveDir { return &liveDir{p, sync.OnceValues(p.readNames)} }

func (p *place) readNames() ([]string, error) {
	dir, err := p.open(".", new(unix.Stat_t))
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	names, err := dir.Readdirnames(-1)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, errGone
	}
	slices.Sort(names)
	return names, err
}

func (d *liveDir) Refresh() (e index.Entry, err error) {
	err = d.use(func(dir int) error {
		e, err = local.DescribeFD(dir)
		return err
	})
	if errors.Is(err, errGone) {
		err = fs.ErrNotExist
	}
	e.Dir = d.snapshot()
	return e, err
}

func (d *liveDir) At(ctx context.Context, slot int) (index.Entry, error) {
	names, err := d.names()
	if err != nil {
		return index.Entry{}, err
	}
	if slot < 0 || slot >= len(names) {
		return index.Entry{}, io.EOF
	}
	return d.Lookup(ctx, names[slot])
}

func (d *liveDir) Lookup(_ context.Context, name string) (e index.Entry, err error) {
	if name == "." || name == ".." || strings.ContainsAny(name, "/\x00") {
		return index.Entry{}, fs.ErrNotExist
	}
	err = d.use(func(dir int) error {
		e, err = d.entry(dir, name)
		return err
	})
	e.Name = name
	return e, err
}
