package distro

import (
	"context"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/containers/stone"
)

// A Side is one set of packages: those before an update, or those after it.
type Side struct {
	// HasStones is set even if they are empty or unreadable.
	HasStones bool
	all       []*Build
	// ByName has the build that counts for each name.
	ByName map[string]*Build
	// offered are the stones of the overlays, of which a repository keeps one for each name.
	offered []*Build
	// unreadable are the files and directories whose packages are missing from all.
	unreadable []unreadable
	// loneRecipeFiles are the paths of the recipes and the .jsonc files that have no manifest.
	loneRecipeFiles []string
}

// collect reads the packages of a source. In a folder it passes over the files
// that wanted refuses, unless that is nil.
func (src *source) collect(ctx context.Context, wanted func(*parallel.Visit) bool) *Side {
	s := &Side{ByName: map[string]*Build{}}
	if !src.isFolder {
		s.add(src.readContainer(ctx, ".", src.root.Dir))
		return s
	}
	filter := func(_ context.Context, v *parallel.Visit) bool {
		return v.Member == "" && v.Entry.Name != ".git" && (wanted == nil || wanted(v))
	}
	for found := range parallel.Walk(ctx, ".", src.root, filter, func() parallel.Worker[contents] { return src.visit }) {
		s.add(found)
	}
	s.dropPairedRecipeFiles()
	return s
}

func (s *Side) add(found contents) {
	s.HasStones = s.HasStones || found.isStone
	s.all, s.loneRecipeFiles = append(s.all, found.builds...), append(s.loneRecipeFiles, found.recipeFiles...)
	for _, b := range found.builds {
		if best := s.ByName[b.Name]; best == nil || compareRank(b, best) > 0 {
			s.ByName[b.Name] = b
		}
	}
	for _, trouble := range found.unreadable {
		s.HasStones = s.HasStones || trouble.Path == "." || stone.Format.MatchesName(path.Base(trouble.Path))
		s.unreadable = append(s.unreadable, trouble)
	}
}

// ties returns the packages that rank as high as the one that counts, and differ from it.
func (s *Side) ties() (ties []*Build) {
	for _, b := range s.all {
		best := s.ByName[b.Name]
		if best == nil || best == b || compareRank(b, best) != 0 {
			continue
		}
		if same := b.equal(&best.meta) && b.listingHash == best.listingHash || b.Hash != "" && b.Hash == best.Hash; !same {
			ties = append(ties, b)
		}
	}
	return ties
}

// Tied names the packages that have several builds of the highest rank, which differ.
func (s *Side) Tied() (names []string) {
	for _, b := range s.ties() {
		names = append(names, b.Name)
	}
	return names
}

// single returns the package of a side that is one package's stone, or nil.
func (s *Side) single() *Build {
	if len(s.all) == 1 && s.all[0].Origin == inPackage && s.all[0].file == "." {
		return s.all[0]
	}
	return nil
}

// hasManifests reports whether a manifest is the best that is known of some package.
func (s *Side) hasManifests() bool {
	for _, b := range s.ByName {
		if b.Origin == InManifest {
			return true
		}
	}
	return false
}

// Sorted returns the packages that count, by name.
func (s *Side) Sorted() []*Build {
	return slices.SortedFunc(maps.Values(s.ByName), func(a, b *Build) int { return strings.Compare(a.Name, b.Name) })
}

// All returns every build, including those that another of the same name takes the place of.
func (s *Side) All() []*Build { return slices.Concat(s.all, s.offered) }

// Manifests returns what manifests say of the packages that count. Only they state what
// a build needs, so they matter even where a stone of the same release takes their place.
func (s *Side) Manifests() (entries []*Build) {
	for _, m := range s.all {
		b := s.ByName[m.Name]
		if m.Origin == InManifest && b != nil && b.Release == m.Release && b.Architecture == m.Architecture && b.Recipe() == m.Recipe() {
			entries = append(entries, m)
		}
	}
	return entries
}

// WithoutManifest removes from some recipes those whose build dependencies are known.
func (s *Side) WithoutManifest(recipes []string) []string {
	hasManifest := map[string]bool{}
	for _, m := range s.Manifests() {
		hasManifest[m.Recipe()] = true
	}
	return slices.DeleteFunc(recipes, func(name string) bool { return hasManifest[name] })
}
