package stone

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sort"
	"strconv"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

var _ format.Packaging = (*stone)(nil)

// Packages implements [format.Packaging].
func (s *stone) Packages(ctx context.Context) ([]format.Package, error) {
	if s.fileType != typeRepository {
		return nil, fmt.Errorf("not a repository index: it is a stone of type %s", s.fileType)
	}
	c, err := s.catalog.Get(ctx)
	if err != nil {
		return nil, err
	}
	packages := make([]format.Package, len(c.entries))
	for i, e := range c.entries {
		if e.err == nil && e.records.plain == nil {
			if e.records, err = s.metas[i].readMetaRecords(ctx); err != nil {
				return nil, err
			}
		}
		packages[i].Err = e.err
		if e.err == nil {
			packages[i] = e.records.decode().asPackage()
		}
		packages[i].Label = strings.TrimSuffix(c.names.Name(i), ".json")
	}
	return packages, nil
}

// IndexEntry implements [format.Packaging].
func (s *stone) IndexEntry(ctx context.Context, uri, hash string) (format.Package, index.File, error) {
	if s.fileType.listsPackages() {
		return format.Package{}, nil, fmt.Errorf("not a package: it is a stone of type %s", s.fileType)
	}
	if len(s.metas) == 0 {
		return format.Package{}, nil, errors.New("not a package: it has no metadata")
	}
	m, err := s.metas[0].readMeta(ctx)
	if err != nil {
		return format.Package{}, nil, err
	}
	m = m.with(metaValue{tag: tagPackageURI, text: uri})
	m = m.with(metaValue{tag: tagPackageHash, text: hash})
	m = m.with(metaValue{tag: tagPackageSize, text: strconv.FormatInt(s.in.Data.Size(), 10), integer: true})
	return m.asPackage(), quickMetaFile(func() meta { return m }), nil
}

// with returns m with v as the only value of its tag. It may modify m.
func (m meta) with(v metaValue) meta {
	start := sort.Search(len(m), func(i int) bool { return m[i].tag >= v.tag })
	return slices.Replace(m, start, start+len(m.all(v.tag)), v)
}

// asPackage returns m as an entry of a repository index, without a Label.
func (m meta) asPackage() format.Package {
	number := func(t tag) uint64 {
		n, _ := strconv.ParseUint(m.first(t), 10, 63) // A missing or invalid number counts as 0.
		return n
	}
	return format.Package{
		Name: m.first(tagName), Version: m.first(tagVersion), Release: number(tagRelease), BuildRelease: number(tagBuildRelease),
		Depends: m.dependencies(tagDepends), Provides: m.dependencies(tagProvides),
		URI: m.first(tagPackageURI), Hash: strings.ToLower(m.first(tagPackageHash)), Size: int64(number(tagPackageSize)),
	}
}

// dependencies returns the values of t, which is tagDepends or tagProvides. As moss does, it leaves
// out those of an unknown kind.
func (m meta) dependencies(t tag) []string {
	list := make([]string, 0, len(m.all(t)))
	for _, v := range m.all(t) {
		if !v.unknownKind {
			list = append(list, v.text)
		}
	}
	return list
}

// Listing implements [format.Packaging]. A stone's listing is its prelude, all payload headers, and
// the stored bytes of the payloads that consist of records.
func (s *stone) Listing(ctx context.Context) (wire.Spans, error) {
	listing := wire.Spans{{Len: preludeSize}}
	for _, p := range s.payloads {
		listing.Add(wire.Span{Off: p.stored.Off - payloadHeaderSize, Len: payloadHeaderSize})
		if p.kind.hasRecords() {
			if err := p.intact.Wait(ctx); err != nil {
				return nil, err
			}
			listing.Add(p.stored)
		}
	}
	return listing, nil
}

// Installs implements [format.Packaging]. It leaves out devices, FIFOs, sockets, and files that a
// delta leaves to its base.
func (s *stone) Installs(ctx context.Context) ([]format.Install, error) {
	f, err := s.files.Get(ctx)
	if err != nil {
		return nil, err
	}
	// Parse the layout again to get the paths as they are stored. The tree has renamed those that
	// clash, but moss resolves clashes by rules of its own.
	stored, err := s.readLayout(ctx)
	if err != nil {
		return nil, err
	}
	shown := make([]string, len(stored.details))
	for _, r := range f.paths.Records() {
		shown[r.ID] = "files/" + r.Path
	}
	var installs []format.Install
	for _, r := range stored.records {
		in := format.Install{Path: r.Path, Mode: r.Mode, Target: stored.links[r.ID]}
		if r.Mode.IsRegular() {
			var e index.Entry
			f.fill(r, &e)
			in.Shown = shown[r.ID]
			if in.Size, err = e.Size(ctx); err != nil {
				in.Size = -1
			}
		}
		if in.Shown != "" || in.Target != "" || r.Mode.IsDir() {
			installs = append(installs, in)
		}
	}
	return installs, nil
}
