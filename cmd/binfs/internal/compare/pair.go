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

// A pair is a path's entry on each side. One of them may be nil.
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

// sameAccess reports whether the sides, which both exist, have one type, mode and owner.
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

// both calls f for each side that has an entry. If the old side has to wait, as
// for decompression, the new side goes ahead meanwhile. f may be called twice.
func (p pair) both(ctx context.Context, f func(ctx context.Context, side int, e *index.Entry) error) *Error {
	var errs [2]error
	var waiting sync.WaitGroup
	noWait, cancel := context.WithCancel(ctx) // Unlike index.NoWait, it keeps the job's reservation.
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

// open opens the sides that are regular files.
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

// digests returns what both sides store of their content, if they can be compared.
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
			digests[side], _ = digester.Digest(ctx) // An error comes again when the content is read.
			kinds[side], _, _ = strings.Cut(digests[side], ":")
		}
	}
	return digests, kinds[0] != "" && kinds[0] == kinds[1]
}

// samePackage reports whether both sides are directories with one hash.
func (p pair) samePackage(ctx context.Context) bool {
	if !p.hasDir() {
		return false
	}
	digests, ok := p.digests(ctx)
	return ok && digests[0] == digests[1]
}

// compareQuickly tells whether the sides differ, if it can without reading their content.
func (p pair) compareQuickly(ctx context.Context) (decided, differ bool, trouble *Error) {
	if p[0] != nil && p[1] != nil && p.hasContainer() && !p.bothDirs() {
		return false, false, nil // The other side may be a container that cannot be read.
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
