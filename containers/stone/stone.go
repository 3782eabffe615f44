// Package stone reads stones, the files of moss, which is the package manager of the Linux
// distribution AerynOS.
//
// To open a stone, call containers.Open with its path and a containers.Options. The Root of the
// resulting Container is the top of a tree, with a package's files below files/ and its metadata in
// JSON files. This package returns what those JSON files say as Go values. Give the top directory
// to [Packages] for the metadata, or to [Layout] for the list of files:
//
//	c, err := containers.Open(ctx, "nano.stone", containers.Options{})
//	if err != nil {
//		return err
//	}
//	defer c.Close()
//	records, err := stone.Layout(ctx, c.Root.Dir)
//
// The top directory of a stone within a folder or a repository works too.
//
// [Format], [IsPackageName] and [IsCompressedPackageName] are exported mainly for package
// containers and the binfs command, and most programs do not need them.
//
// # Types of stone
//
//   - A binary stone is an ordinary package.
//   - A delta is a package that leaves out the content that it shares with its base, an earlier
//     release.
//   - A repository index has the metadata of every package in a repository.
//   - A build manifest has the metadata of the packages that one recipe built.
//
// # Payloads
//
// A stone is a series of payloads. A payload's stored bytes are those in the file, which a checksum
// covers. Its plain bytes are the result of decompressing them. There are five kinds, and all but
// the content consist of records:
//
//   - A meta payload has the metadata of one package, such as its name and its dependencies.
//   - The layout lists a package's paths, with a digest, or hash, for each regular file.
//   - The content is the bytes of the regular files, one after another.
//   - The index payload gives the range of the content that belongs to each digest. It is
//     unrelated to a repository index.
//   - The attributes are pairs of a key and a value.
//
// To salvage a stone is to open it with containers.Options.NoVerify, so that the undamaged parts of
// a truncated or damaged file can be read.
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

// Format describes version 1 of the stone format to package containers. Most programs do not need
// it.
var Format = format.Format{
	Name: "stone", Magic: magic, Names: []string{"*.stone", "stone.index", "*.stone.index", "manifest.*.bin"},
	Checksummed: true, Plausible: plausible, Open: open,
}

// IsPackageName reports whether a file is named like a package, such as zstd.stone, rather than
// like a repository index, a manifest or anything else.
//
// Most programs do not need IsPackageName. binfs uses it to pick out the packages in a folder.
func IsPackageName(name string) bool { return path.Ext(name) == ".stone" && Format.MatchesName(name) }

// IsCompressedPackageName reports whether a file is named like a compressed package, such as
// zstd.stone.gz.
//
// Most programs do not need IsCompressedPackageName. The binfs command uses it to notice packages
// that a folder shows as plain files.
func IsCompressedPackageName(name string) bool {
	plain := codec.TrimSuffix(name)
	return plain != name && IsPackageName(plain)
}

// A stone is an open stone of any type. Only its headers have been read at first.
type stone struct {
	in       format.Input
	fileType fileType
	payloads []*payload
	trailing wire.Span // the bytes after the last payload
	// cut is the damage at which a truncated stone ends, if it is being salvaged. Otherwise it is
	// nil.
	cut error

	// The payloads that the tree shows decoded. Any may be missing.
	metas, layouts, indexes []*payload
	content, attributes     *payload
	// opaque has, for each kind, a payload whose compression is unknown, if there is any.
	opaque map[kind]*payload
	// unused are the payloads that the tree does not decode, and shows only as files in payloads/.
	unused []*payload

	// These are parsed on first use.
	catalog *lazy.Value[*catalog]
	entries *lazy.Value[*layout]
	ranges  *lazy.Value[*contentIndex]
	files   *lazy.Value[*files]
}

// open reads a stone's headers, and returns its tree.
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

	s.assignRoles()
	if in.Audit { // No checksum covers a payload's kind or compression, so damage there looks like this.
		for _, p := range s.unused {
			in.Warn(fmt.Sprintf("%s: %s (compression %s) is not decoded, so only its checksum is checked; see payloads/", in.Format, p, p.compression))
		}
	}
	t := &format.Tree{Root: s.root(), Check: s.check, Describe: s.describe, Files: int64(len(s.metas)), Packaging: s}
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

// assignRoles picks the payloads that the tree decodes, and stores them in the fields of s. It
// stores the others in s.unused.
func (s *stone) assignRoles() {
	hasLayout := slices.ContainsFunc(s.payloads, func(p *payload) bool { return p.kind == kindLayout && p.decodable() })
	for _, p := range s.payloads {
		switch {
		case !p.decodable():
			s.opaque[p.kind] = p
			s.unused = append(s.unused, p)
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
			s.unused = append(s.unused, p)
		}
	}
}

// root returns the stone's top directory. Its payloads/ has the unused payloads, or all of them
// with the option Raw.
func (s *stone) root() index.Dir {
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
	shown := s.unused
	if s.in.Raw {
		shown = s.payloads
	}
	if len(shown) > 0 {
		root = append(root, tree.Dir("payloads", tree.Lazy(func(context.Context) (index.Dir, error) {
			return payloadsDir(shown), nil
		})))
	}
	return append(root, s.in.Trailing(s.trailing)...)
}

// payloadsDir returns the directory payloads/, with a file such as 3-content.bin for each payload.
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
