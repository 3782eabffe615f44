// Package tree has the parts from which the container formats build their trees. It implements
// [index.Dir] and [index.File] in several ways:
//
//   - [Fixed] is a short directory, [Table] is a long one whose entries are made on demand, and
//     [Lazy] is a directory that is built on first use.
//   - [Paths] builds a whole hierarchy from a flat list of paths.
//   - [Storage.Range] is a stored file: a range of the container's bytes.
//   - [Text], [Quick] and [Generated] are generated files, whose bytes binfs itself writes, such
//     as header.json. To render such a file is to produce its bytes.
//
// [Label] and [Names] turn arbitrary strings into legal, unique file names. A slot is the position
// of an entry in its directory, counting from 0.
package tree

import (
	"context"
	"errors"
	"io"
	"io/fs"

	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/index"
)

// Dir returns the entry of a directory that has no stored mode.
func Dir(name string, dir index.Dir) index.Entry {
	return index.Entry{Name: name, Mode: fs.ModeDir | 0o755, DefaultMode: true, Dir: dir}
}

// File returns the entry of a file that has no stored mode.
func File(name string, file index.File) index.Entry {
	return index.Entry{Name: name, Mode: 0o644, DefaultMode: true, File: file}
}

// Xattrs returns an [index.XattrFunc] that always gives attrs.
func Xattrs(attrs ...index.Xattr) index.XattrFunc {
	return func(context.Context, string) ([]index.Xattr, error) { return attrs, nil }
}

// Fixed is a directory of a handful of entries, which must have distinct names. Lookup searches
// them one by one.
type Fixed []index.Entry

// At implements [index.Dir].
func (d Fixed) At(_ context.Context, slot int) (index.Entry, error) {
	if slot < 0 || slot >= len(d) {
		return index.Entry{}, io.EOF
	}
	e := d[slot]
	e.Slot = slot
	return e, nil
}

// Lookup implements [index.Dir].
func (d Fixed) Lookup(ctx context.Context, name string) (index.Entry, error) {
	for slot := range d {
		if d[slot].Name == name {
			return d.At(ctx, slot)
		}
	}
	return index.Entry{}, fs.ErrNotExist
}

// Then returns a directory of d's entries followed by the entries of rest. Finding one of d's
// entries does not use rest, which may be slow or damaged.
func (d Fixed) Then(rest index.Dir) index.Dir { return joined{d, rest} }

type joined struct {
	head Fixed
	rest index.Dir
}

func (d joined) At(ctx context.Context, slot int) (index.Entry, error) {
	if slot < len(d.head) {
		return d.head.At(ctx, slot)
	}
	e, err := d.rest.At(ctx, slot-len(d.head))
	e.Slot = slot
	return e, err
}

func (d joined) Lookup(ctx context.Context, name string) (index.Entry, error) {
	if e, err := d.head.Lookup(ctx, name); err == nil {
		return e, nil
	}
	e, err := d.rest.Lookup(ctx, name)
	e.Slot += len(d.head)
	return e, err
}

// Lazy returns a directory that load builds on first use. The outcome is kept as by a [lazy.Value].
func Lazy(load func(context.Context) (index.Dir, error)) index.Dir {
	return Deferred(lazy.New(load).Get)
}

// Deferred is a directory that calls the function on every use, and forwards to the directory that
// it returns.
type Deferred func(context.Context) (index.Dir, error)

// At implements [index.Dir].
func (d Deferred) At(ctx context.Context, slot int) (index.Entry, error) {
	dir, err := d(ctx)
	if err != nil {
		return index.Entry{}, err
	}
	return dir.At(ctx, slot)
}

// Lookup implements [index.Dir].
func (d Deferred) Lookup(ctx context.Context, name string) (index.Entry, error) {
	dir, err := d(ctx)
	if err != nil {
		return index.Entry{}, err
	}
	return dir.Lookup(ctx, name)
}

// Checked returns a directory like dir that runs check when a listing reaches its end. If check
// fails, its error ends the listing in place of [io.EOF].
func Checked(dir index.Dir, check func(context.Context) error) index.Dir {
	return checked{dir, lazy.NewCheck(check)}
}

type checked struct {
	index.Dir
	check lazy.Check
}

func (d checked) At(ctx context.Context, slot int) (index.Entry, error) {
	e, err := d.Dir.At(ctx, slot)
	if errors.Is(err, io.EOF) {
		if err := d.check.Wait(ctx); err != nil {
			return e, err
		}
	}
	return e, err
}
