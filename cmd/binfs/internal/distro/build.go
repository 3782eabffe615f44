package distro

import (
	"cmp"
	"path/filepath"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/containers"
)

// An origin is the kind of file in which a package's metadata was found. Between two builds of the
// same release, the greater origin is preferred.
type origin int

// The origins: a manifest, a repository's index, and the package's own stone.
const (
	InManifest origin = iota
	inIndex
	inPackage
)

// A Build is what one stone, index or manifest says about one package. It has the metadata, and
// says where the package's paths and content can be read.
type Build struct {
	meta
	Origin origin
	source *source
	// file is the path, within the source, of the container that has the metadata. It is "." if the
	// source is that container.
	file string
	// Tree is the path, within the source, of the directory that shows the package's stone. It is
	// "" if the package is known only from a manifest, or from an index that was not opened as a
	// repository.
	Tree string
	// JSONC is the file that lists the paths of a package from a manifest. It is nil for other
	// builds, and if the manifest has no .jsonc.
	JSONC *jsonc
	// laidFrom is the overlay's stone from which this entry of a repository was made. It is nil if
	// the entry does not come from an overlay.
	laidFrom *Build
	// listingHash is a hash of the package's listing, or of the whole .jsonc for a build from a
	// manifest. Builds with equal hashes have equal listings. It is zero if it was not computed.
	listingHash xxh3.Uint128
}

// Location returns the path of the package's stone or manifest, as the user would type it. For an
// entry of an index, it returns the package_uri, which is relative to the index's folder.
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

// Manifest returns the path, within the source, of the manifest that lists the package. If the
// source is the manifest itself, it returns the file's name.
func (b *Build) Manifest() string {
	if b.file == "." {
		return filepath.Base(b.source.name)
	}
	return b.file
}

// HasPaths reports whether the package has a [Listing].
func (b *Build) HasPaths() bool { return b.Tree != "" || b.JSONC != nil }

// Recipe returns the name of the recipe that builds the package. If the metadata does not state it,
// Recipe returns the package's own name.
func (b *Build) Recipe() string { return cmp.Or(b.SourceID, b.Name) }

// Names returns every name by which a dependency can refer to the package: the package's own name,
// and the names that it provides.
func (b *Build) Names() []string { return append([]string{b.Name}, b.Provides...) }

// compareRank orders two builds of the same name: by release, then by origin, then by build
// release, and last by whether they are for defaultArch. The greatest becomes the selected build.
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
