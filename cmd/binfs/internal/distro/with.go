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

// An Overlay is a file or a folder that --with lays over a repository. The repository
// takes in the stones by itself, when it is opened. The manifests are applied here.
type Overlay struct {
	// Name is the path that it was read from.
	Name string
	// OnlyManifests is set if there is nothing in it for the repository to take.
	OnlyManifests bool

	stones    []*Build
	manifests contents
}

// ReadOverlay reads the metadata of a stone or a manifest. In a folder it reads each
// *.stone, and the manifests of one architecture, which may be left empty for the
// default. number is the Side of its errors.
func ReadOverlay(ctx context.Context, number int, name string, c *containers.Container, arch string) *Overlay {
	stem := "manifest." + cmp.Or(arch, defaultArch)
	var hasManifest, hasStones atomic.Bool
	if c.Format != "folder" {
		about, _ := c.Summary(ctx) // The repository meets the same error when it is given the file.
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

// applyOverlays puts each package of a manifest in place of the one of its name. A stone
// that the new side brings stays, unless the manifest has a higher release: the stone is
// a build of that manifest, and says more. As on the server, a package that its recipe
// no longer builds stays too.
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
