package containers

import (
	"github.com/binfs/binfs/containers/internal/collection/nest"
	"github.com/binfs/binfs/containers/internal/kit/format"
)

// Omitted says what a tree leaves out that a user may have expected to find in it.
type Omitted struct {
	// Decoded is set if there is Monero traffic, of which [Options.Decode] would show more.
	Decoded bool
	// Packages is set if there is a repository's index, whose packages [Options.Repo]
	// would show.
	Packages bool
	// BuiltPaths is set if there is a build manifest. The paths of its packages are not
	// in it, but in the .jsonc file beside it.
	BuiltPaths bool
}

// Omitted returns what the tree leaves out. For a folder, that covers the containers
// that have been entered so far, so call it after a walk.
func (c *Container) Omitted() Omitted {
	has := func(o format.Omission) bool { return format.Omission(c.omitted.Load())&o != 0 }
	return Omitted{Decoded: has(format.OmitsDecoded), Packages: has(format.OmitsPackages), BuiltPaths: has(format.OmitsBuiltPaths)}
}

// noteOmitted adds what one container omits to the set of the whole source.
func (o opener) noteOmitted(omits format.Omission) {
	if o.opts.Decode {
		omits &^= format.OmitsDecoded
	}
	if o.opts.Repo || o.level != (nest.Level{}) { // A nested index has no packages beside it.
		omits &^= format.OmitsPackages
	}
	o.omitted.Or(uint32(omits))
}
