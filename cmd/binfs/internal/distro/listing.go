package distro

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"iter"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
	"github.com/binfs/binfs/containers/stone"
	"github.com/binfs/binfs/index"
)

// A Listing is the list of paths that a package installs, with what is known about each.
type Listing struct {
	// Paths are the installed paths, sorted and without duplicates.
	Paths []string
	// OnlyPaths is set if the listing comes from a .jsonc. Only Paths and Release are then filled
	// in.
	OnlyPaths bool
	// Release is the release that the .jsonc states. It is "" if there is none.
	Release string
	// IsDelta is set if the stone is a delta, which leaves out the content that it shares with an
	// earlier release.
	IsDelta bool
	// Records[i] is the stone's layout record for Paths[i], with its type, mode, owner and digest.
	Records []stone.Record
	// Sizes maps the digest of each regular file to its size. It is filled in only if
	// [Options.WithSizes] is set.
	Sizes map[string]int64
	// Attributes is the text of the stone's attributes.json, which few packages have.
	Attributes string
}

// readListing reads the listing of a stone, given the top of its tree. It leaves Sizes nil.
func readListing(ctx context.Context, top index.Dir) (*Listing, error) {
	records, err := stone.Layout(ctx, top)
	if err != nil {
		return nil, err
	}
	l := &Listing{Records: slices.CompactFunc(records, func(a, b stone.Record) bool { return a.Path == b.Path })}
	l.Paths = make([]string, len(l.Records))
	for i, r := range l.Records {
		l.Paths[i] = r.Path
	}
	if l.IsDelta, err = stone.IsDelta(ctx, top); err != nil {
		return nil, err
	}
	e, err := top.Lookup(ctx, "attributes.json")
	if errors.Is(err, fs.ErrNotExist) {
		return l, nil
	} else if err != nil {
		return nil, err
	}
	r, err := e.File.Open(ctx)
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(r)
	l.Attributes = string(text)
	return l, err
}

// hash returns the value for Build.listingHash. It covers Records, Attributes and IsDelta.
func (l *Listing) hash() xxh3.Uint128 {
	text := strconv.AppendBool([]byte(l.Attributes), l.IsDelta)
	for _, r := range l.Records {
		for _, s := range [...]string{r.Path, r.Type, r.Target, r.Digest} {
			text = append(append(text, s...), 0)
		}
		for _, n := range [...]uint32{r.Mode, r.UID, r.GID} {
			text = binary.BigEndian.AppendUint32(text, n)
		}
	}
	return xxh3.Hash128(text)
}

// IsDir reports whether the listing records path as a directory. It is always false for a listing
// from a .jsonc, which has no types.
func (l *Listing) IsDir(path string) bool {
	i, found := slices.BinarySearch(l.Paths, path)
	return found && !l.OnlyPaths && l.Records[i].Type == "dir"
}

// FilesNotIn returns the paths that l has and other lacks, leaving out the ones that l records as
// directories.
func (l *Listing) FilesNotIn(other *Listing) []string {
	return slices.DeleteFunc(sorted.Without(l.Paths, other.Paths), l.IsDir)
}

// Parents yields, once each, the directories that contain any of the paths at any depth. For
// usr/bin/a and usr/lib/b, they are usr, usr/bin and usr/lib.
func (l *Listing) Parents() iter.Seq[string] {
	return func(yield func(string) bool) {
		previous := ""
		for _, path := range l.Paths {
			for at := len(sorted.CommonDir(previous, path)); ; at++ {
				n := strings.IndexByte(path[at:], '/')
				if n < 0 {
					break
				}
				if at += n; !yield(path[:at]) {
					return
				}
			}
			previous = path
		}
	}
}

// HasBelow reports whether the package installs any path below dir.
func (l *Listing) HasBelow(dir string) bool {
	dir += "/"
	i, _ := slices.BinarySearch(l.Paths, dir)
	return i < len(l.Paths) && strings.HasPrefix(l.Paths[i], dir)
}

// ReadListings reads the old and the new listing of each pair, calls use with them, and yields the
// results, not necessarily in the order of pairs. It calls use from several goroutines.
//
// A side that lacks the package gets an empty listing. Both listings are nil if either side has the
// package but does not list its paths, or if either listing cannot be read. Errors are added to
// u.Trouble.
func ReadListings[T any](ctx context.Context, u *Update, pairs []Pair, use func(Pair, [2]*Listing) T) iter.Seq[T] {
	return each(ctx, u, batchByJSONC(pairs), func(ctx context.Context, batch []Pair, emit func(T, ...*compare.Error)) {
		readers := [2]listingReader{{withSizes: u.WithSizes}, {withSizes: u.WithSizes}}
		for _, p := range batch {
			listings, trouble := p.readListings(ctx, &readers)
			emit(use(p, listings), trouble[:]...)
		}
	})
}

// batchByJSONC groups the pairs that need the same .jsonc, so that the file is parsed only once. A
// pair that needs no .jsonc gets a batch of its own.
func batchByJSONC(pairs []Pair) (batches [][]Pair) {
	batchOf := map[*jsonc]int{}
	for _, p := range pairs {
		var r *jsonc
		for _, b := range p {
			if b != nil && b.JSONC != nil {
				r = b.JSONC
			}
		}
		i, found := batchOf[r]
		if !found || r == nil {
			i, batches = len(batches), append(batches, nil)
			batchOf[r] = i
		}
		batches[i] = append(batches[i], p)
	}
	return batches
}

// readListings reads the two listings of p concurrently. It returns both or neither, as
// [ReadListings] describes.
func (p Pair) readListings(ctx context.Context, readers *[2]listingReader) (listings [2]*Listing, trouble [2]*compare.Error) {
	if !p.hasPaths() {
		return listings, trouble
	}
	var reading sync.WaitGroup
	for side, b := range p {
		read := func() { listings[side], trouble[side] = readers[side].read(ctx, b) }
		if side == 0 && b != nil {
			reading.Go(read) // Each side may have to wait for a server.
		} else {
			read()
		}
	}
	reading.Wait()
	if listings[0] == nil || listings[1] == nil {
		return [2]*Listing{}, trouble
	}
	return listings, trouble
}

// A listingReader reads the listings of one side. It caches the result of parsing the most recent
// .jsonc.
type listingReader struct {
	withSizes bool

	jsonc    *jsonc
	packages map[string]*Listing
	err      error
}

// read returns the listing of b, or an empty listing if b is nil. It returns neither a listing nor
// an error if b's .jsonc does not mention b.
func (r *listingReader) read(ctx context.Context, b *Build) (l *Listing, trouble *compare.Error) {
	switch {
	case b == nil:
		return &Listing{}, nil
	case b.JSONC != nil:
		if r.jsonc != b.JSONC {
			r.jsonc = b.JSONC
			r.packages, r.err = b.JSONC.parse()
		}
		if r.err != nil {
			return nil, b.source.errorAt(b.JSONC.shownAs, r.err)
		}
		return r.packages[b.Name], nil
	}
	if err := b.withTree(ctx, func(top index.Entry) (err error) {
		if l, err = readListing(ctx, top.Dir); err == nil && r.withSizes {
			l.Sizes, err = stone.Sizes(ctx, top.Dir)
		}
		return err
	}); err != nil {
		return nil, b.source.errorAt(b.Tree, err)
	}
	return l, nil
}
