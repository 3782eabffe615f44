package folder

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/index"
)

// A listing is the [index.Dir] for a [directory]. Lookup sees the directory as it is now. At goes
// by the names that the directory had when At was first called, so that positions stay stable.
type listing struct {
	*directory
	mu    sync.Mutex
	names []string // sorted; nil until they have been read
}

var (
	_ index.Live   = (*listing)(nil)
	_ index.Holder = (*listing)(nil)
)

// snapshot returns a new listing of d, which has not read any names yet.
func (d *directory) snapshot() *listing { return &listing{directory: d} }

// withDir is like [directory.use], but if descriptors run out, it frees some and tries again.
func (l *listing) withDir(f func(*host.Dir) error) error {
	return l.folder.Cache.Retry(func() error { return l.use(f) })
}

// readNames returns the directory's names. Once it has read them, it always returns the same ones.
func (l *listing) readNames() ([]string, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.names != nil {
		return l.names, nil
	}
	err := l.withDir(func(dir *host.Dir) error {
		names, err := dir.Names()
		if err == nil {
			slices.Sort(names)
			l.names = append([]string{}, names...)
		}
		return goneIfMissing(err)
	})
	return l.names, err
}

// Refresh implements [index.Live].
func (l *listing) Refresh() (e index.Entry, err error) {
	err = l.withDir(func(dir *host.Dir) error {
		info, err := dir.Stat()
		e = local.EntryOf(info, dir.HasACL())
		return err
	})
	if errors.Is(err, errGone) {
		err = fs.ErrNotExist
	}
	e.Dir = l.snapshot()
	return e, err
}

// At implements [index.Dir]. A name that cannot be examined becomes an entry of unknown type that
// fails when it is used, so that the remaining names can still be listed.
func (l *listing) At(_ context.Context, slot int) (index.Entry, error) {
	names, err := l.readNames()
	if err != nil {
		return index.Entry{}, err
	}
	if slot < 0 || slot >= len(names) {
		return index.Entry{}, io.EOF
	}
	e, err := l.lookup(names[slot])
	if _, alone := errors.AsType[*fs.PathError](err); alone {
		e = index.Entry{Name: names[slot], Mode: fs.ModeIrregular, File: tree.Broken{Err: err}, Origin: &index.Origin{}}
		return e, nil
	}
	return e, err
}

func (l *listing) Lookup(_ context.Context, name string) (index.Entry, error) {
	if name == "" || name == "." || name == ".." || strings.ContainsAny(name, "/\x00") {
		return index.Entry{}, fs.ErrNotExist
	}
	return l.lookup(name)
}

// lookup returns the entry for a valid name. If the name exists but cannot be examined, the error
// is an [fs.PathError], from which At concludes that other names are not affected.
func (l *listing) lookup(name string) (e index.Entry, err error) {
	err = l.withDir(func(dir *host.Dir) (err error) {
		e, err = l.examine(dir, name)
		switch {
		case err == nil:
			return nil
		case errors.Is(err, fs.ErrNotExist):
			return missingIn(dir)
		}
		return &fs.PathError{Op: "examine", Path: name, Err: err}
	})
	e.Name = name
	return e, err
}

// missingIn returns the error for a name that dir does not have. That is errGone if dir itself has
// been deleted, because a new directory at the same path may well have the name.
func missingIn(dir *host.Dir) error {
	if info, err := dir.Stat(); err == nil && info.Deleted {
		return errGone
	}
	return fs.ErrNotExist
}
