package stone

import (
	"cmp"
	"context"
	"fmt"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/binfs/binfs/containers/internal/kit/jsonw"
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
		switch labels[i] = tree.Label(r.name); {
		case wire.Passing(err):
			return err
		case err != nil:
			labels[i], e.file, e.err = fmt.Sprintf("payload-%d", p.number), tree.Broken{Err: err}, err
		case keep:
			e.records, e.file = r, tree.Quick(func(w *jsonw.Writer) { e.records.decode().write(w) })
		default:
			e.file = metaFile(p)
		}
		return nil
	}

	const batch = 256
	var workers errgroup.Group
	if workers.SetLimit(1); keep {
		workers.SetLimit(runtime.GOMAXPROCS(0))
		s.in.Store.Charge(3 * plain)
	}
	for first := 0; first < len(s.metas); first += batch {
		workers.Go(func() (err error) {
			for i := first; i < min(first+batch, len(s.metas)) && err == nil; i++ {
				err = read(i)
			}
			return err
		})
	}
	if err := workers.Wait(); err != nil {
		return nil, err
	}
	for _, e := range c.entries {
		c.damage = cmp.Or(c.damage, e.err)
	}
	c.names = tree.NewNames(labels, ".json")
	return c, nil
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
