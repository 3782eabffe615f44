package spudpack

import (
	"cmp"
	"context"
	"io/fs"
	"slices"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// contents is the index of a pack's assets and dependencies. It exists only for a pack whose
// structure and CRC are good, or that is being salvaged.
type contents struct {
	structure
	records []tree.Record // one for each asset
	extents []extent      // where each asset's data is, by record ID
	crc     uint32
}

// An extent is a wire.Span in half the memory. 32 bits are enough because a pack has at most
// maxFile bytes.
type extent struct{ off, len uint32 }

// assetCost is about how many bytes of memory the index takes for each asset, apart from its path.
const assetCost = 48

// stringBlocks allocates many short strings from a few large blocks of memory. A million separate
// allocations would make every garbage collection slow.
type stringBlocks struct{ last strings.Builder }

// add returns a copy of text.
func (b *stringBlocks) add(text []byte) string {
	const maxBlock = 64 << 10
	if size := b.last.Cap(); size-b.last.Len() < len(text) {
		b.last.Reset()
		b.last.Grow(max(len(text), min(2*size, maxBlock)))
	}
	b.last.Write(text)
	return b.last.String()[b.last.Len()-len(text):]
}

// readContents checks the pack's CRC and structure, and builds its index.
func (p *pack) readContents(ctx context.Context) (*contents, error) {
	most := min(int64(p.assetCount), p.body.Len/minAssetSize)
	c := &contents{records: make([]tree.Record, 0, most), extents: make([]extent, 0, most)}
	// The CRC is checked first, since a mismatch makes a remote source fetch the bytes again, and
	// the scan must see the new bytes. But if both fail, the error in the structure is returned, as
	// it is more informative than a wrong CRC.
	var crcErr, err error
	c.crc, crcErr = p.crc.Get(ctx)
	if wire.IsTransient(crcErr) {
		return nil, crcErr
	}
	var cost int
	var paths stringBlocks
	c.structure, err = p.scan(func(path []byte, mode fs.FileMode, data wire.Span) {
		c.records = append(c.records, tree.Record{Path: paths.add(path), Mode: mode, ID: uint32(len(c.extents))})
		c.extents = append(c.extents, extent{uint32(data.Off), uint32(data.Len)})
		cost += assetCost + len(path)
	})
	if err := cmp.Or(err, crcErr); err != nil {
		return nil, err
	}
	p.in.Store.Charge(int64(cost))
	return c, nil
}

// indexAssets arranges the assets into a tree by their paths.
func (p *pack) indexAssets(ctx context.Context) (*tree.Paths, error) {
	c, err := p.contents.Get(ctx)
	if err != nil {
		return nil, err
	}
	stored := tree.Unchecked(p.in.Data) // readContents has already checked the CRC.
	return tree.NewPaths(c.records, func(r tree.Record, e *index.Entry) {
		if x := c.extents[r.ID]; !r.Mode.IsDir() {
			e.File = p.file(stored, wire.Span{Off: int64(x.off), Len: int64(x.len)})
		}
	}), nil
}

func (p *pack) assetsDir(ctx context.Context) (index.Dir, error) {
	paths, err := p.paths.Get(ctx)
	if err != nil {
		return nil, err
	}
	return paths.Root(), nil
}

func (p *pack) writeLayout(ctx context.Context, w *jsonw.Writer) error {
	c, err := p.contents.Get(ctx)
	if err != nil {
		return err
	}
	paths, err := p.paths.Get(ctx)
	if err != nil {
		return err
	}
	paths.WriteLayout(w, nil, func(r tree.Record) {
		if !r.Mode.IsDir() {
			w.Key("size").Int(int64(c.extents[r.ID].len))
		}
	})
	return nil
}

// depsDir returns deps/, which has a directory for each dependency and, with Raw, a file NAME.spp
// of its bytes. The directories are named first, so that a directory keeps its name if a file's
// name clashes with it.
func (p *pack) depsDir(ctx context.Context) (index.Dir, error) {
	c, err := p.contents.Get(ctx)
	if err != nil {
		return nil, err
	}
	var entries []index.Entry
	var labels []string
	for _, d := range c.deps {
		entries = append(entries, tree.Dir("", p.depDir(d)))
		labels = append(labels, tree.Label(d.name))
	}
	if p.in.Raw {
		dirs := tree.NewNames(slices.Clone(labels), "")
		for i, d := range c.deps {
			entries = append(entries, tree.File("", p.file(tree.Unchecked(p.in.Data), d.data)))
			labels = append(labels, dirs.Name(i)+".spp")
		}
	}
	names := tree.NewNames(labels, "")
	return &tree.Table{Len: len(entries), Find: names.Find, Entry: func(slot int) (index.Entry, error) {
		e := entries[slot]
		e.Name = names.Name(slot)
		return e, nil
	}}, nil
}

// depDir returns the directory of the dependency d. The dependency is parsed only when the
// directory is entered, so that damage in it does not affect the rest of the tree.
func (p *pack) depDir(d dependency) index.Dir {
	return tree.Lazy(func(ctx context.Context) (index.Dir, error) {
		if p.depth == limit.DependencyDepth {
			return nil, p.in.Damage(d.data.Off, "dependencies nested too deeply", "the limit is %d levels", limit.DependencyDepth)
		}
		arrived := wire.Span{Off: d.data.Off, Len: min(d.data.End(), p.span.End()) - d.data.Off}
		dep, err := openPack(p.in, arrived, p.depth+1, p.sums)
		if err != nil {
			return nil, err
		}
		if _, err := dep.contents.Get(ctx); err != nil {
			return nil, err
		}
		return dep.root(), nil
	})
}
