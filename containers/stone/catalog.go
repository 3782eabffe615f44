package stone

import (
	"cmp"
	"context"
	"fmt"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// A catalog is the list of packages in a repository index or a manifest. It has an entry for each
// of stone.metas, in the same order.
type catalog struct {
	names   *tree.Names // the entries' file names in packages/
	entries []catalogEntry
	damage  error // the first error of any entry
}

// A catalogEntry is one package of a catalog.
type catalogEntry struct {
	file    index.File  // its file in packages/
	records metaRecords // zero if the entry is damaged, or the catalog exceeds keptMeta
	err     error       // the damage, if any
}

// keptMeta is the most plain bytes of meta payloads that a catalog keeps in memory. That is several
// times the size of AerynOS's public index. A larger catalog keeps none, and decompresses a payload
// each time it is used.
const keptMeta = 16 << 20

// readCatalog reads and checks all meta payloads. A damaged payload does not fail the catalog. Its
// entry is named payload-N after the payload's number, and only that entry returns the error.
func (s *stone) readCatalog(ctx context.Context) (*catalog, error) {
	var plain int64
	for _, p := range s.metas {
		plain += min(p.size(), keptMeta+1)
	}
	keep := plain <= keptMeta
	c := &catalog{entries: make([]catalogEntry, len(s.metas))}
	labels := make([]string, len(s.metas))
	read := func(i int) error {
		p, e := s.metas[i], &c.entries[i]
		r, err := p.readMetaRecords(ctx)
		labels[i] = tree.Label(r.name)
		switch {
		case wire.IsTransient(err):
			return err
		case err != nil:
			labels[i], e.file, e.err = fmt.Sprintf("payload-%d", p.number), tree.Broken{Err: err}, err
		case keep:
			e.records, e.file = r, quickMetaFile(func() meta { return e.records.decode() })
		default:
			e.file = metaFile(p)
		}
		return nil
	}

	workers := 1
	if keep {
		workers = runtime.GOMAXPROCS(0)
		s.in.Store.Charge(3 * plain)
	}
	if err := inBatches(len(s.metas), workers, read); err != nil {
		return nil, err
	}
	for _, e := range c.entries {
		c.damage = cmp.Or(c.damage, e.err)
	}
	c.names = tree.NewNames(labels, ".json")
	return c, nil
}

// inBatches calls f for each i from 0 to count-1, on up to workers goroutines, and returns the
// first error. A small count is handled on the caller's goroutine: a repository index has thousands
// of payloads, but a manifest's few are not worth starting another.
func inBatches(count, workers int, f func(i int) error) error {
	const batch = 256
	run := func(first int) (err error) {
		for i := first; i < min(first+batch, count) && err == nil; i++ {
			err = f(i)
		}
		return err
	}
	if count <= batch {
		return run(0)
	}
	var group errgroup.Group
	group.SetLimit(workers)
	for first := 0; first < count; first += batch {
		group.Go(func() error { return run(first) })
	}
	return group.Wait()
}

// packagesDir returns the directory packages/, with a JSON file for each entry of the catalog.
func (s *stone) packagesDir(ctx context.Context) (index.Dir, error) {
	c, err := s.catalog.Get(ctx)
	if err != nil {
		return nil, err
	}
	return &tree.Table{Len: len(c.entries), Find: c.names.Find, Entry: func(slot int) (index.Entry, error) {
		return tree.File(c.names.Name(slot), c.entries[slot].file), nil
	}}, nil
}
