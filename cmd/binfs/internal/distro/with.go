package distro

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

// Recipes are the manifests in one file or folder, to be laid over a repository.
type Recipes struct {
	// Name is the path that they were read from.
	Name string
	// BesideStones is set if the folder has *.stone files too.
	BesideStones bool

	side *side
}

// ReadRecipes reads a manifest, or in a folder those of an architecture, which may be
// empty. It returns nil if there is none. number is the Side of its errors.
func ReadRecipes(ctx context.Context, number int, name string, c *containers.Container, arch string) *Recipes {
	if about, _ := c.Summary(ctx); c.Format != "folder" && about.Type != "build-manifest" { // Whatever opens it next meets the error.
		return nil
	}
	stem := "manifest." + cmp.Or(arch, defaultArch)
	var hasManifest, hasStones atomic.Bool
	s := newSource(number, name, c, false).collect(ctx, func(v *parallel.Visit) bool {
		_, isContainer := v.Entry.Dir.(index.Lender)
		switch {
		case v.Entry.Name == stem+".bin":
			hasManifest.Store(true)
			return true
		case v.Entry.Name == stem+".jsonc":
			return true
		case strings.HasSuffix(v.Entry.Name, ".stone") && isNamedLikeStone(v.Entry.Name):
			hasStones.Store(true)
		}
		return v.Err != nil || v.Entry.Dir != nil && !isContainer
	})
	if c.Format == "folder" && !hasManifest.Load() {
		return nil
	}
	return &Recipes{Name: name, BesideStones: hasStones.Load(), side: s}
}

// overlay puts the packages of each recipe in place of all that have its source_id. A
// stone that the new side brings stays, unless the recipe has a higher release: it is
// a build of that recipe, and says more than the manifest.
func (u *Update) overlay() {
	before, after := u.Sides[0], u.Sides[1]
	for _, r := range u.Recipes {
		releases := map[string]uint64{} // by recipe
		for _, b := range r.side.ByName {
			releases[b.Recipe()] = max(releases[b.Recipe()], b.Release)
		}
		maps.DeleteFunc(after.ByName, func(name string, b *Build) bool {
			release, replaced := releases[b.Recipe()]
			if rival := r.side.ByName[name]; rival != nil {
				release, replaced = rival.Release, true
			}
			isNewStone := b.Tree != "" && (before.ByName[name] == nil || before.ByName[name].Hash != b.Hash)
			return replaced && (!isNewStone || b.Release < release)
		})
		after.all = slices.DeleteFunc(after.all, func(b *Build) bool { return after.ByName[b.Name] == nil })
		after.add(contents{unreadable: r.side.unreadable, reports: r.side.LoneReports, builds: slices.DeleteFunc(slices.Clone(r.side.all), func(b *Build) bool { return after.ByName[b.Name] != nil })})
	}
}
