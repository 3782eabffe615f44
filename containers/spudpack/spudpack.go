// Package spudpack shows a spudpack as a directory tree. A spudpack, or pack, is an .spp file that
// contains a project template for the scaffolding tool spudplate. The package reads format versions
// 1 to 4. Programs reach it through package containers.
//
// A pack contains the template's source, the program compiled from that source, assets and
// dependencies. An asset is a file or directory that comes with the template, and a dependency is a
// complete pack nested inside. The version tag is the version of the template, as opposed to that
// of the format. The pack ends with the trailer, a CRC-32 that is checked before any stored file is
// served.
//
// With NoVerify (--no-verify), the CRC is not checked and a damaged pack is salvaged: the tree
// shows whatever comes before the damage.
//
// header.go and scan.go parse a pack, contents.go indexes its assets and dependencies, crc.go
// checks the CRC, and spudpack.go builds the tree.
package spudpack

import (
	"context"
	"fmt"
	"io"
	"strconv"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// Format is the spudpack format.
var Format = format.Format{
	Name: "spudpack", Magic: magic, Names: []string{"*.spp"}, Checksummed: true, Plausible: plausible, Open: open,
}

func plausible(head []byte, _ int64) bool {
	return len(head) >= 6 && head[4] >= 1 && head[4] <= latestVersion && head[5] == 0
}

// A pack is an open spudpack: either the whole input, or a dependency nested somewhere in it. All
// offsets count from the start of the input, also in a dependency.
type pack struct {
	header
	in    format.Input
	span  wire.Span // where the pack is in the input
	depth int       // how many packs enclose it

	sums     *lazy.Value[*prefixSums] // shared with all dependencies
	crc      *lazy.Value[uint32]
	contents *lazy.Value[*contents]
	paths    *lazy.Value[*tree.Paths]
}

func open(in format.Input) (*format.Tree, error) {
	sums := lazy.New(func(context.Context) (*prefixSums, error) { return sumPrefixes(in.Data) })
	p, err := openPack(in, in.Whole(), 0, sums)
	if err != nil {
		return nil, err
	}
	return &format.Tree{Root: p.root(), Check: p.check, Describe: p.describe, Files: int64(p.assetCount)}, nil
}

// openPack reads the header of the pack in span. Everything else is read on demand.
func openPack(in format.Input, span wire.Span, depth int, sums *lazy.Value[*prefixSums]) (*pack, error) {
	h, err := readHeader(in, span)
	if err != nil {
		return nil, err
	}
	p := &pack{header: h, in: in, span: span, depth: depth, sums: sums}
	p.crc = lazy.New(p.checkCRC)
	p.contents = lazy.New(p.readContents)
	p.paths = lazy.New(p.indexAssets)
	return p, nil
}

// check checks the pack's structure and then its CRC. The structure comes first, since an error in
// it is more informative than a wrong CRC.
func (p *pack) check(ctx context.Context) error {
	if _, err := p.scan(nil); err != nil {
		return err
	}
	_, err := p.crc.Get(ctx)
	return err
}

// verified returns the input once the pack's CRC has been checked. It serves as a tree.Storage.
func (p *pack) verified(ctx context.Context) (io.ReaderAt, error) {
	_, err := p.crc.Get(ctx)
	return p.in.Data, err
}

// file returns a file with the bytes of s, which are read through stored. In a salvaged pack,
// reading the file fails if s runs past the end of the pack, or if s is zero because the header
// broke off before it.
func (p *pack) file(stored tree.Storage, s wire.Span) index.File {
	switch {
	case s == wire.Span{}:
		return tree.Broken{Err: p.damage}
	case p.isCut(s):
		stored = func(context.Context) (io.ReaderAt, error) {
			return nil, p.in.Damage(s.Off, "truncated file", "%d of its %d bytes are there", p.span.End()-s.Off, s.Len)
		}
	}
	return stored.Range(s)
}

func (p *pack) root() index.Dir {
	stored := tree.Storage(p.verified)
	return tree.Fixed{
		tree.File("header.json", tree.JSON(p.in.Store, p.writeHeader)),
		tree.File("source.spud", p.file(stored, p.source)),
		tree.File("program.bin", p.file(stored, p.program)),
		tree.File("layout.json", tree.JSON(p.in.Store, p.writeLayout)),
		tree.Dir("assets", tree.Lazy(p.assetsDir)),
	}.Then(tree.Lazy(p.optionalEntries))
}

// optionalEntries returns deps/, unless the pack is known to have no dependencies. A pack with a
// damaged structure gets deps/ too. Entering that directory then gives the error, and the top
// directory can still be listed.
func (p *pack) optionalEntries(ctx context.Context) (index.Dir, error) {
	var s structure
	c, err := p.contents.Get(ctx)
	if err == nil {
		s = c.structure
	} else if !wire.IsTransient(err) {
		s, err = p.scan(nil) // Perhaps only the CRC is wrong.
	}
	if wire.IsTransient(err) {
		return nil, err
	}
	if err == nil && len(s.deps) == 0 {
		return tree.Fixed{}, nil
	}
	return tree.Fixed{tree.Dir("deps", tree.Lazy(p.depsDir))}, nil
}

func (p *pack) writeHeader(ctx context.Context, w *jsonw.Writer) error {
	c, err := p.contents.Get(ctx)
	if err != nil {
		return err
	}
	w.Object(func() {
		p.in.WriteIdentity(w, p.span.Len)
		w.Key("version").Int(int64(p.version))
		w.Key("flags").Int(0)
		w.Key("version_tag").Int(int64(p.tag))
		if !c.salvaged {
			w.Key("crc32").String(fmt.Sprintf("%08x", c.crc))
		}
		w.Key("asset_count").Int(int64(p.assetCount))
		w.Key("deps").Array(func() {
			for _, d := range c.deps {
				w.Object(func() {
					w.Key("name").String(d.name)
					w.Key("version_tag").Int(int64(d.tag))
					w.Key("size").Int(d.data.Len)
				})
			}
		})
	})
	return nil
}

func (p *pack) describe(ctx context.Context) (format.Summary, error) {
	c, err := p.contents.Get(ctx)
	if err != nil {
		return format.Summary{}, err
	}
	s := format.Summary{Version: strconv.FormatUint(uint64(p.tag), 10), Contents: "assets"}
	s.FormatVersion, s.VersionName = strconv.Itoa(int(p.version)), "version tag"
	for _, d := range c.deps {
		s.Dependencies = append(s.Dependencies, d.name)
	}
	return s, nil
}
