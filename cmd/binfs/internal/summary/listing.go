package summary

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"iter"
	"slices"
	"strings"
	"sync"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
	"github.com/binfs/binfs/containers/stone"
	"github.com/binfs/binfs/index"
)

// A listing is what a package installs.
type listing struct {
	// paths are sorted.
	paths []string
	// onlyPaths is set if it comes from a report, which has none of the rest.
	onlyPaths bool
	// release is the one that a report states, or "".
	release string
	// records has one for each path.
	records []stone.Record
	// attributes is the text of attributes.json, which few packages have.
	attributes string
}

func readListing(ctx context.Context, top index.Dir) (*listing, error) {
	records, err := stone.Layout(ctx, top)
	if err != nil {
		return nil, err
	}
	l := &listing{records: slices.CompactFunc(records, func(a, b stone.Record) bool { return a.Path == b.Path })}
	l.paths = make([]string, len(l.records))
	for i, r := range l.records {
		l.paths[i] = r.Path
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
	l.attributes = string(text)
	return l, err
}

func (l *listing) hash() xxh3.Uint128 {
	text := []byte(l.attributes)
	for _, r := range l.records {
		for _, s := range [...]string{r.Path, r.Type, r.Target, r.Digest} {
			text = append(append(text, s...), 0)
		}
		for _, n := range [...]uint32{r.Mode, r.UID, r.GID} {
			text = binary.BigEndian.AppendUint32(text, n)
		}
	}
	return xxh3.Hash128(text)
}

// isDir reports whether a path has the record of a directory.
func (l *listing) isDir(path string) bool {
	i, found := slices.BinarySearch(l.paths, path)
	return found && !l.onlyPaths && l.records[i].Type == "dir"
}

// filesNotIn returns the paths that other lacks, but for those recorded as directories.
func (l *listing) filesNotIn(other *listing) []string {
	return slices.DeleteFunc(sorted.Without(l.paths, other.paths), l.isDir)
}

// A pathKey stands for a path where very many may have to be held.
type pathKey xxh3.Uint128

func keyOf(path string) pathKey { return pathKey(xxh3.HashString128(path)) }

func keysOf(paths []string) []pathKey {
	keys := make([]pathKey, len(paths))
	for i, path := range paths {
		keys[i] = keyOf(path)
	}
	return keys
}

// parents yields each directory that has a path below it, once.
func (l *listing) parents() iter.Seq[string] {
	return func(yield func(string) bool) {
		previous := ""
		for _, path := range l.paths {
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

// dirs yields the parents, and then the other directories that have a record.
func (l *listing) dirs() iter.Seq[string] {
	return func(yield func(string) bool) {
		for dir := range l.parents() {
			if !yield(dir) {
				return
			}
		}
		for _, r := range l.records {
			if r.Type == "dir" && !l.hasBelow(r.Path) && !yield(r.Path) {
				return
			}
		}
	}
}

func (l *listing) hasBelow(dir string) bool {
	dir += "/"
	i, _ := slices.BinarySearch(l.paths, dir)
	return i < len(l.paths) && strings.HasPrefix(l.paths[i], dir)
}

// readListings returns what use makes of the listings of each pair, in any order. It
// calls use from several goroutines. A side that lacks the package has an empty
// listing. Both listings are nil if either is not stated or cannot be read.
func readListings[T any](ctx context.Context, u *update, pairs []pair, use func(pair, [2]*listing) T) (results []T) {
	type outcome struct {
		result  T
		trouble [2]*compare.Error
	}
	batches := batchByReport(pairs)
	for o := range parallel.Ordered(ctx, u.limits(len(batches)), func(_ context.Context, submit func(parallel.Job[outcome])) {
		for _, batch := range batches {
			submit(parallel.Job[outcome]{Run: func(ctx context.Context, _ int, emit func(outcome) bool) {
				var readers [2]listingReader
				for _, p := range batch {
					listings, trouble := p.readListings(ctx, &readers)
					emit(outcome{use(p, listings), trouble})
				}
			}})
		}
	}) {
		results = append(results, o.result)
		u.addTrouble(o.trouble[:]...)
	}
	return results
}

// batchByReport puts the pairs together that need the same report, so that it is parsed once.
func batchByReport(pairs []pair) (batches [][]pair) {
	batchOf := map[*report]int{}
	for _, p := range pairs {
		var r *report
		for _, b := range p {
			if b != nil && b.report != nil {
				r = b.report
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

func (p pair) readListings(ctx context.Context, readers *[2]listingReader) (listings [2]*listing, trouble [2]*compare.Error) {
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
		return [2]*listing{}, trouble
	}
	return listings, trouble
}

// A listingReader remembers the report that it parsed last.
type listingReader struct {
	report   *report
	packages map[string]*listing
	err      error
}

func (r *listingReader) read(ctx context.Context, b *build) (l *listing, trouble *compare.Error) {
	switch {
	case b == nil:
		return &listing{}, nil
	case b.report != nil:
		if r.report != b.report {
			r.report = b.report
			r.packages, r.err = b.report.parse()
		}
		if r.err != nil {
			return nil, b.source.errorAt(b.report.shownAs, r.err)
		}
		return r.packages[b.Name], nil
	}
	if err := b.withTree(ctx, func(top index.Entry) (err error) {
		l, err = readListing(ctx, top.Dir)
		return err
	}); err != nil {
		return nil, b.source.errorAt(b.tree, err)
	}
	return l, nil
}
