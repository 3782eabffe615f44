// Package stone reads AerynOS stones: packages, repository indexes and build
// manifests. Programs open them through package containers. [Packages] and [Layout]
// give what the JSON files of such a tree say, as Go values.
package stone

import (
	"context"
	"fmt"
	"path"
	"slices"

	"github.com/binfs/binfs/containers/internal/kit/codec"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// Format is version 1 of the stone format.
var Format = format.Format{
	Name: "stone", Magic: magic, Names: []string{"*.stone", "stone.index", "*.stone.index", "manifest.*.bin"},
	Checksummed: true, Plausible: plausible, Open: open,
}

// IsPackageName reports whether a file is named like a package, such as zstd.stone, rather than
// like an index, a manifest or anything else.
func IsPackageName(name string) bool { return path.Ext(name) == ".stone" && Format.MatchesName(name) }

// IsCompressedPackageName reports whether a file is named like a compressed package, such as
// zstd.stone.gz.
func IsCompressedPackageName(name string) bool {
	plain := codec.TrimSuffix(name)
	return plain != name && IsPackageName(plain)
}

type stone struct {
	in       format.Input
	fileType fileType
	payloads []*payload
	trailing wire.Span
	// cut is set if the stone ends early, and the user has asked to salvage it.
	cut error

	// The payloads that the tree shows decoded. Any may be missing.
	metas, layouts, indexes []*payload
	content, attributes     *payload
	// opaque has, for each kind, a payload of unknown compression.
	opaque map[kind]*payload
	// unused are those that the tree shows only as bytes.
	unused []*payload

	catalog *lazy.Value[*catalog]
	entries *lazy.Value[*layout]
	ranges  *lazy.Value[*contentIndex]
	files   *lazy.Value[*files]
}

func open(in format.Input) (*format.Tree, error) {
	s := &stone{in: in, opaque: map[kind]*payload{}}
	if err := s.readHeaders(); err != nil {
		return nil, err
	}
	if fileTypeNames[s.fileType] == "" {
		in.Warn(fmt.Sprintf("%s: unknown file type %d at offset %d; it is read as a package", in.Format, s.fileType, typeOffset))
	}
	s.catalog = lazy.New(s.readCatalog)
	s.entries = lazy.New(s.readLayout)
	s.ranges = lazy.New(s.readIndex)
	s.files = lazy.New(s.indexFiles)

	s.unused = s.assignRoles()
	if in.Audit { // No checksum covers a payload's kind or compression, so damage there looks like this.
		for _, p := range s.unused {
			in.Warn(fmt.Sprintf("%s: %s (compression %s) is not decoded, so only its checksum is checked; see payloads/", in.Format, p, p.compression))
		}
	}
	t := &format.Tree{Root: s.root(s.unused), Check: s.check, Describe: s.describe, Files: int64(len(s.metas)), Packaging: s}
	if s.fileType == typeRepository {
		t.Omits = format.OmitsPackages
	}
	if s.fileType == typeManifest {
		t.Omits = format.OmitsBuiltPaths
	}
	for _, p := range s.payloads {
		if p.headerErr == nil {
			t.Bytes += p.size()
		}
	}
	for _, p := range s.layouts {
		t.Files += int64(p.records)
	}
	return t, nil
}

// assignRoles picks the payloads to decode, and returns those left over.
func (s *stone) assignRoles() (unused []*payload) {
	hasLayout := slices.ContainsFunc(s.payloads, func(p *payload) bool { return p.kind == kindLayout && p.decodable() })
	for _, p := range s.payloads {
		switch {
		case !p.decodable():
			s.opaque[p.kind] = p
			unused = append(unused, p)
		case p.kind == kindMeta && (s.fileType.listsPackages() || len(s.metas) == 0):
			s.metas = append(s.metas, p)
		case p.kind == kindAttributes && s.attributes == nil:
			s.attributes = p
		case p.kind == kindLayout:
			s.layouts = append(s.layouts, p)
		case p.kind == kindIndex && hasLayout:
			s.indexes = append(s.indexes, p)
		case p.kind == kindContent && hasLayout && s.content == nil:
			s.content = p
		default:
			unused = append(unused, p)
		}
	}
	return unused
}

func (s *stone) root(unused []*payload) index.Dir {
	store := s.in.Store
	root := tree.Fixed{tree.File("header.json", tree.Rendering[*stone]{File: tree.JSON(store, s.writeHeader), Of: s})}
	if s.fileType.listsPackages() {
		root = append(root, tree.Dir("packages", tree.Lazy(s.packagesDir)))
	} else if len(s.metas) > 0 {
		root = append(root, tree.File("meta.json", metaFile(s.metas[0])))
	}
	if s.attributes != nil {
		root = append(root, tree.File("attributes.json", tree.JSON(store, s.attributes.writeAttributes)))
	}
	if len(s.layouts) > 0 {
		root = append(root,
			tree.File("layout.json", tree.JSON(store, s.writeLayout)),
			tree.Dir("files", tree.Lazy(s.filesDir)))
	}
	if s.in.Raw {
		unused = s.payloads
	}
	if len(unused) > 0 {
		root = append(root, tree.Dir("payloads", tree.Lazy(func(context.Context) (index.Dir, error) {
			return payloadsDir(unused), nil
		})))
	}
	return append(root, s.in.Trailing(s.trailing)...)
}

func payloadsDir(payloads []*payload) index.Dir {
	labels := make([]string, len(payloads))
	for i, p := range payloads {
		labels[i] = fmt.Sprintf("%d-%s", p.number, p.kind)
	}
	names := tree.NewNames(labels, ".bin")
	return &tree.Table{Len: len(payloads), Find: names.Find, Entry: func(slot int) (index.Entry, error) {
		return tree.File(names.Name(slot), payloads[slot]), nil
	}}
}
