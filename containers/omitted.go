package containers

import (
	"github.com/binfs/binfs/containers/internal/collection/nest"
	"github.com/binfs/binfs/containers/internal/kit/format"
)

// Omitted describes what a tree leaves out that a user may have expected to find in it.
//
// Most programs do not need Omitted. The binfs command uses it to explain what a search or a check
// did not cover.
type Omitted struct {
	// Decoded is set if the source has Monero messages, of which [Options.Decode] would show more.
	Decoded bool
	// Packages is set if the source has a repository's index, whose packages [Options.Repo] would
	// show.
	Packages bool
	// BuiltPaths is set if the source has a build manifest. A manifest does not list the files of
	// its packages; the .jsonc file beside it does.
	BuiltPaths bool
}

// Omitted returns what the tree leaves out. For a folder, the result covers only the containers
// that have been opened so far, so call it after a walk. Most programs do not need it.
func (c *Container) Omitted() Omitted {
	has := func(o format.Omission) bool { return format.Omission(c.omitted.Load())&o != 0 }
	return Omitted{Decoded: has(format.OmitsDecoded), Packages: has(format.OmitsPackages), BuiltPaths: has(format.OmitsBuiltPaths)}
}

// noteOmitted adds one container's omissions to those of the whole source, except for any that the
// options already remedy or that do not apply.
func (o opener) noteOmitted(omits format.Omission) {
	if o.opts.Decode {
		omits &^= format.OmitsDecoded
	}
	if o.opts.Repo || o.level != (nest.Level{}) { // A nested index has no packages beside it.
		omits &^= format.OmitsPackages
	}
	o.omitted.Or(uint32(omits))
}
