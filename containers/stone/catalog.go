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

// A catalog is the meta payloads of an index or a manifest.
type catalog struct {
	names   *tree.Names
	entries []catalogEntry
	damage  error // the first
}

type catalogEntry struct {
	file    index.File
	records metaRecords // without its bytes, unless they are kept
	err     error
}

// keptMeta bounds the plain bytes of meta payloads that are kept. That is several
// times the public index. Beyond it, each is decompressed for every use.
const keptMeta = 16 << 20

// readCatalog names a damaged payload by its number, and lets it fail alone.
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

// inBatches calls f for each number below count. A manifest's few payloads are
// not worth another goroutine, but an index has thousands.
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

func (s *stone) packagesDir(ctx context.Context) (index.Dir, error) {
	c, err := s.catalog.Get(ctx)
	if err != nil {
		return nil, err
	}
	return &tree.Table{Len: len(c.entries), Find: c.names.Find, Entry: func(slot int) (index.Entry, error) {
		return tree.File(c.names.Name(slot), c.entries[slot].file), nil
	}}, nil
}
