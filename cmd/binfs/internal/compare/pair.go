package compare

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/index"
)

// fetchAhead is how many remote packages are opened before their turn.
const fetchAhead = 16

// A pair is a path's entry on each side. One of them may be nil.
type pair [2]*index.Entry

func (p pair) name() string { return cmp.Or(p[0], p[1]).Name }

func (p pair) hasDir() bool { return p[0] != nil && p[0].Dir != nil || p[1] != nil && p[1].Dir != nil }

// both calls f for each side that has an entry. If the old side has to wait, as
// for decompression, the new side goes ahead meanwhile. f may be called twice.
func (p pair) both(ctx context.Context, f func(ctx context.Context, side int, e *index.Entry) error) *Error {
	var errs [2]error
	var waiting sync.WaitGroup
	for side, e := range p {
		if e == nil {
			continue
		}
		if errs[side] = f(index.NoWait(), side, e); !errors.Is(errs[side], context.Canceled) {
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

// borrow keeps the sides open that are containers of a folder or a repository.
func (p *pair) borrow(ctx context.Context) (release func(), trouble *Error) {
	releases, lent := [2]func(){func() {}, func() {}}, *p
	trouble = p.both(ctx, func(ctx context.Context, side int, e *index.Entry) error {
		lender, ok := e.Dir.(index.Lender)
		if !ok {
			return nil
		}
		dir, release, err := lender.Lend(ctx)
		if err == nil {
			lent[side], releases[side] = &index.Entry{Dir: dir}, release
		}
		return err
	})
	*p = lent
	return func() { releases[0](); releases[1]() }, trouble
}

// warm begins to open a remote package that will have to be compared.
func (p pair) warm(ctx context.Context) {
	if e := cmp.Or(p[0], p[1]); e.Origin != nil && e.Origin.Remote && !p.samePackage(ctx) {
		go func() {
			release, _ := p.borrow(ctx) // An error comes again when it is its turn.
			release()
		}()
	}
}

// list returns the pairs in two directories.
func (p pair) list(ctx context.Context, wanted pick.Selection) ([]pair, *Error) {
	var listings [2][]index.Entry
	trouble := p.both(ctx, func(ctx context.Context, side int, e *index.Entry) error {
		if listings[side] = nil; e.Dir == nil {
			return nil
		}
		for child, err := range wanted.Entries(ctx, e.Dir) {
			if err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			} else if err == nil {
				listings[side] = append(listings[side], child)
			}
		}
		return nil
	})

	byName := map[string]pair{}
	for side, listing := range listings {
		for i, e := range listing {
			child := byName[e.Name]
			child[side] = &listing[i]
			byName[e.Name] = child
		}
	}
	rank := func(p pair) int {
		if p.name() == "header.json" {
			return 1
		}
		return 0
	}
	return slices.SortedFunc(maps.Values(byName), func(a, b pair) int {
		return cmp.Or(rank(a)-rank(b), strings.Compare(a.name(), b.name()))
	}), trouble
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

// glance tells whether the sides differ, if it can without reading their content.
func (p pair) glance(ctx context.Context) (decided, differ bool, trouble *Error) {
	if p[0] == nil || p[1] == nil || p[0].Mode != p[1].Mode {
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
