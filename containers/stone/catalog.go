package stone

import (
	"cmp"
	"context"
	"fmt"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// A catalog is the meta payloads of an index or a manifest, each decoded once.
type catalog struct {
	names    *tree.Names
	files    []index.File
	packages []format.Package // only their Err, unless kept
	kept     bool
	damage   error // the first
}

// keptMeta bounds the plain bytes of meta payloads that are kept decoded. That
// is several times the public index. Beyond it, each is decoded for every use.
const keptMeta = 16 << 20

// readCatalog names a damaged payload by its number, and lets it fail alone.
func (s *stone) readCatalog(ctx context.Context) (*catalog, error) {
	var plain int64
	for _, p := range s.metas {
		plain += min(p.size(), keptMeta+1)
	}
	keep := plain <= keptMeta
	c := &catalog{files: make([]index.File, len(s.metas)), packages: make([]format.Package, len(s.metas))}
	labels := make([]string, len(s.metas))
	read := func(i int) error {
		p := s.metas[i]
		m, err := p.readMeta(ctx)
		switch {
		case wire.Passing(err):
			return err
		case err != nil:
			labels[i], c.files[i], c.packages[i].Err = fmt.Sprintf("payload-%d", p.number), tree.Broken{Err: err}, err
		case keep:
			labels[i], c.files[i], c.packages[i] = tree.Label(m.first(tagName)), tree.Object(m.write), m.asPackage()
		default:
			labels[i], c.files[i] = tree.Label(m.first(tagName)), metaFile(p)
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
	for _, p := range c.packages {
		c.damage = cmp.Or(c.damage, p.Err)
	}
	c.names, c.kept = tree.NewNames(labels, ".json"), keep
	return c, nil
}

func (s *stone) packagesDir(ctx context.Context) (index.Dir, error) {
	c, err := s.catalog.Get(ctx)
	if err != nil {
		return nil, err
	}
	return &tree.Table{Len: len(c.files), Find: c.names.Find, Entry: func(slot int) (index.Entry, error) {
		return tree.File(c.names.Name(slot), c.files[slot]), nil
	}}, nil
}
