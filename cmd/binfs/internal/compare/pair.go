package compare

import (
	"context"
	"errors"
	"io"
	"strings"
	"sync"

	"github.com/binfs/binfs/cmd/binfs/internal/borrow"
	"github.com/binfs/binfs/index"
)

// A pair is the old and the new entry of a path. An entry is nil on a side that lacks the path.
type pair [2]*index.Entry

func (p pair) either(is func(*index.Entry) bool) bool {
	return p[0] != nil && is(p[0]) || p[1] != nil && is(p[1])
}

func (p pair) hasDir() bool       { return p.either(func(e *index.Entry) bool { return e.Dir != nil }) }
func (p pair) hasLink() bool      { return p.either(func(e *index.Entry) bool { return e.Target != "" }) }
func (p pair) hasContainer() bool { return p.either(isContainer) }
func (p pair) bothDirs() bool {
	return p[0] != nil && p[0].Dir != nil && p[1] != nil && p[1].Dir != nil
}

// sameAccess reports whether the two entries have the same type, permissions and owner. Neither may
// be nil.
func (p pair) sameAccess() bool {
	return p[0].Mode == p[1].Mode && p[0].UID == p[1].UID && p[0].GID == p[1].GID
}

// dirs returns the directory of each side, or nil for a side that has none.
func (p pair) dirs() []index.Dir {
	dirs := make([]index.Dir, len(p))
	for side, e := range p {
		if e != nil {
			dirs[side] = e.Dir
		}
	}
	return dirs
}

func isContainer(e *index.Entry) bool { return borrow.IsContainer(e.Dir) }

// both calls f for each side that has an entry, and returns the first error in order of side.
//
// It first calls f with a context that is already cancelled, which asks a tree for an answer only
// if it is ready. If f fails with [context.Canceled], both calls it again with ctx, for the two
// sides concurrently. So one side's wait, as for decompression, overlaps the other's, and the
// common case needs no goroutine. f must tolerate being called twice for a side.
func (p pair) both(ctx context.Context, f func(ctx context.Context, side int, e *index.Entry) error) *Error {
	var errs [2]error
	var waiting sync.WaitGroup
	noWait, cancel := context.WithCancel(ctx) // Unlike index.NoWait, this keeps the reservation of the job's loan.
	cancel()
	for side, e := range p {
		if e == nil {
			continue
		}
		errs[side] = f(noWait, side, e)
		if !errors.Is(errs[side], context.Canceled) {
			continue
		}
		if side == 0 && p[1] != nil {
			waiting.Go(func() { errs[side] = f(ctx, side, e) })
		} else {
			errs[side] = f(ctx, side, e)
		}
	}
	waiting.Wait()
	for side, err := range errs {
		if err != nil {
			return &Error{Side: side, Err: err}
		}
	}
	return nil
}

// open opens the entries that are regular files. The reader of any other side is nil.
func (p pair) open(ctx context.Context) ([2]*io.SectionReader, *Error) {
	var files [2]*io.SectionReader
	trouble := p.both(ctx, func(ctx context.Context, side int, e *index.Entry) (err error) {
		if e.File != nil {
			files[side], err = e.File.Open(ctx)
		}
		return err
	})
	return files, trouble
}

// digests returns the digests that the containers store for the two entries. ok is set only if both
// sides have a digest, and the two were made with the same hash function.
func (p pair) digests(ctx context.Context) (digests [2]string, ok bool) {
	var kinds [2]string
	for side, e := range p {
		if e == nil {
			return digests, false
		}
		digester, stored := e.File.(index.Digester)
		if !stored {
			digester, stored = e.Dir.(index.Digester)
		}
		if stored {
			digests[side], _ = digester.Digest(ctx) // An error recurs when the content is read.
			kinds[side], _, _ = strings.Cut(digests[side], ":")
		}
	}
	return digests, kinds[0] != "" && kinds[0] == kinds[1]
}

// samePackage reports whether the entries are directories with the same stored digest, as two
// packages of repositories are if their indexes give the same hash.
func (p pair) samePackage(ctx context.Context) bool {
	if !p.hasDir() {
		return false
	}
	digests, ok := p.digests(ctx)
	return ok && digests[0] == digests[1]
}

// compareQuickly compares the entries by their modes, owners, stored digests and sizes, without
// reading their content. If that does not settle the question, decided is false and differ means
// nothing.
func (p pair) compareQuickly(ctx context.Context) (decided, differ bool, trouble *Error) {
	if p[0] != nil && p[1] != nil && p.hasContainer() && !p.bothDirs() {
		return false, false, nil // The other side may be an unreadable container, which opening it will show.
	}
	if p[0] == nil || p[1] == nil || !p.sameAccess() {
		return true, true, nil
	}
	if p[0].File == nil {
		return false, false, nil
	}
	if digests, ok := p.digests(ctx); ok {
		return true, digests[0] != digests[1], nil
	}
	var sizes [2]int64
	trouble = p.both(ctx, func(ctx context.Context, side int, e *index.Entry) (err error) {
		sizes[side], err = e.Size(ctx)
		return err
	})
	return trouble != nil || sizes[0] != sizes[1], true, trouble
}
