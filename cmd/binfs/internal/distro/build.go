package distro

import (
	"cmp"
	"path/filepath"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/containers"
)

// An origin is where a package's metadata was found. The best comes last.
type origin int

// The places where metadata is found.
const (
	InManifest origin = iota
	inIndex
	inPackage
)

// A Build is what one side knows of one package. Its paths are read when they are
// needed, and not kept.
type Build struct {
	meta
	Origin origin
	source *source
	// file is the path in the source of the container that has the metadata.
	file string
	// Tree is the path of the package's own tree, or "" if only a list has it.
	Tree string
	// JSONC lists the paths of a manifest's package. It may be nil.
	JSONC *jsonc
	// laidFrom is the stone of an overlay that a repository's entry was made from, or nil.
	laidFrom *Build
	// listingHash is equal for equal listings, and zero if that is not known.
	listingHash xxh3.Uint128
}

// Location returns the path of the package's stone or manifest, as the user would type it.
// For an entry of an index, it is the package_uri, which starts at the index's folder.
func (b *Build) Location() string {
	switch {
	case b.laidFrom != nil:
		return b.laidFrom.Location()
	case b.Origin == inIndex:
		return b.URI
	case b.file == ".":
		return containers.DisplayName(b.source.name)
	}
	return filepath.Join(b.source.name, filepath.FromSlash(b.file))
}

// IsRemote reports whether the package's content may have to be downloaded.
func (b *Build) IsRemote() bool { return b.source.isRemote() }

// Manifest returns the path, within the source, of the manifest that lists the package.
func (b *Build) Manifest() string {
	if b.file == "." {
		return filepath.Base(b.source.name)
	}
	return b.file
}

// HasPaths reports whether the package has a [Listing].
func (b *Build) HasPaths() bool { return b.Tree != "" || b.JSONC != nil }

// Recipe returns the name of what builds the package.
func (b *Build) Recipe() string { return cmp.Or(b.SourceID, b.Name) }

// Names returns all by which a dependency may ask for the package.
func (b *Build) Names() []string { return append([]string{b.Name}, b.Provides...) }

// compareRank orders the packages of one name. The greatest counts.
func compareRank(a, b *Build) int {
	return cmp.Or(cmp.Compare(a.Release, b.Release), cmp.Compare(a.Origin, b.Origin), cmp.Compare(a.BuildRelease, b.BuildRelease),
		cmp.Compare(a.archRank(), b.archRank()))
}

// defaultArch is the architecture that a repository has by default.
const defaultArch = "x86_64"

func (b *Build) archRank() int {
	if b.Architecture == defaultArch {
		return 1
	}
	return 0
}
