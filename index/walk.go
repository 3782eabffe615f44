package index

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"iter"
)

// Entries yields the entries of dir in slot order. If the listing fails, the last thing yielded is
// its error.
func Entries(ctx context.Context, dir Dir) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		for slot := 0; ; slot++ {
			e, err := dir.At(ctx, slot)
			switch {
			case errors.Is(err, io.EOF):
				return
			case errors.Is(err, fs.ErrNotExist):
				continue
			}
			if !yield(e, err) || err != nil {
				return
			}
		}
	}
}

// TypeError returns why the type of an entry is unknown, or nil if it is known. A folder shows a
// container as a directory. If it cannot read a file to find out whether it is one, it gives the
// entry the mode [fs.ModeIrregular], and a File whose Size returns the error.
func (e Entry) TypeError() error {
	if e.Mode.Type() != fs.ModeIrregular {
		return nil
	}
	_, err := e.Size(NoWait())
	return err
}

// A WalkFunc is called by [Walk] for each entry, with a nil err. If the listing
// of a directory fails, it is called again for that directory, with the error.
// For an entry whose type is unknown, it is called only with [Entry.TypeError].
// Returning [fs.SkipDir] skips what is below the entry; any other error ends
// the walk.
type WalkFunc func(path string, e Entry, err error) error

// Walk visits top, whose path is given, and everything below it, parents
// first and in slot order. It does not follow symbolic links. An entry with no
// Origin of its own is given its parent's.
func Walk(ctx context.Context, path string, top Entry, visit WalkFunc) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := visit(path, top, top.TypeError()); err != nil || top.Dir == nil {
		return ignoreSkip(err)
	}
	prefix := path + "/"
	if path == "." {
		prefix = ""
	}
	for e, err := range Entries(ctx, top.Dir) {
		if err != nil {
			return ignoreSkip(visit(path, top, err))
		}
		if err := Walk(ctx, prefix+e.Name, inherit(e, top), visit); err != nil {
			return err
		}
	}
	return nil
}

func ignoreSkip(err error) error {
	if errors.Is(err, fs.SkipDir) {
		return nil
	}
	return err
}
