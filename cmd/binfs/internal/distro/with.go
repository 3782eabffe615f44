package distro

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync/atomic"

	"github.com/binfs/binfs/cmd/binfs/internal/borrow"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/containers/stone"
)

// An Overlay is a file or a folder of the user's own builds, which the flag --with adds to a
// repository. Package containers adds the overlay's stones when it opens the repository. This
// package adds the packages of the overlay's manifests.
type Overlay struct {
	// Name is the path that the overlay was read from.
	Name string
	// OnlyManifests is set if the overlay has manifests and no stones, so that there is nothing to
	// pass to package containers.
	OnlyManifests bool

	stones    []*Build
	manifests contents
}

// ReadOverlay reads the metadata in c, which is a stone, a manifest or a folder, and was opened
// from the path name. In a folder it reads each *.stone, and the manifests for the architecture
// arch. An empty arch means x86_64. number becomes the Side of the overlay's errors.
func ReadOverlay(ctx context.Context, number int, name string, c *containers.Container, arch string) *Overlay {
	stem := "manifest." + cmp.Or(arch, defaultArch)
	var hasManifest, hasStones atomic.Bool
	if c.Format != "folder" {
		about, _ := c.Summary(ctx) // Opening the repository with this file reports the error.
		hasManifest.Store(about.Type == "build-manifest")
	}
	s := newSource(number, name, c, Options{}).collect(ctx, func(v *parallel.Visit) bool {
		switch {
		case v.Entry.Name == stem+".bin":
			hasManifest.Store(true)
		case stone.IsPackageName(v.Entry.Name):
			hasStones.Store(true)
		default:
			return v.Entry.Name == stem+".jsonc" || v.Entry.Name == recipeName || v.Err != nil || v.Entry.Dir != nil && !borrow.IsContainer(v.Entry.Dir)
		}
		return true
	})
	o := &Overlay{Name: name, OnlyManifests: hasManifest.Load() && !hasStones.Load()}
	for _, b := range s.all {
		if b.Origin == InManifest {
			o.manifests.builds = append(o.manifests.builds, b)
		} else {
			o.stones = append(o.stones, b)
		}
	}
	if hasManifest.Load() {
		o.manifests.unreadable, o.manifests.recipeFiles = s.unreadable, s.loneRecipeFiles
	}
	return o
}

// applyOverlays adds the overlays to the new side. Each package in an overlay's manifests replaces
// the package of the same name.
//
// The exception is a stone that is new or changed on the new side. It stays unless the manifest has
// a higher release, because the stone is the result of the build that the manifest records, and has
// more information. A package that its recipe has stopped building also stays, as it would on the
// repository's server.
func (u *Update) applyOverlays() {
	before, after := u.Sides[0], u.Sides[1]
	for _, o := range u.Overlays {
		for _, stone := range o.stones {
			after.offered = append(after.offered, stone)
			if b := after.ByName[stone.Name]; b != nil && b.VersionRelease() == stone.VersionRelease() && b.BuildRelease == stone.BuildRelease {
				b.laidFrom = stone
			}
		}
		replaced := map[string]bool{}
		for _, m := range o.manifests.builds {
			b, old := after.ByName[m.Name], before.ByName[m.Name]
			isNewStone := b != nil && b.Tree != "" && (old == nil || old.Hash != b.Hash)
			replaced[m.Name] = !isNewStone
		}
		maps.DeleteFunc(after.ByName, func(name string, _ *Build) bool { return replaced[name] })
		after.all = slices.DeleteFunc(after.all, func(b *Build) bool { return replaced[b.Name] })
		after.add(o.manifests)
	}
}
