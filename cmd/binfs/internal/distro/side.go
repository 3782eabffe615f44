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
	// HasStones is set if the source has any stone, index or manifest, even an empty or unreadable
	// one.
	HasStones bool
	// all has every build that was read, whether or not it is selected.
	all []*Build
	// ByName has the selected build of each package.
	ByName map[string]*Build
	// offered has all the stones of the overlays. The repository takes only one of them for each
	// name, so the others are missing from all.
	offered []*Build
	// unreadable are the files and directories whose packages are missing from all.
	unreadable []unreadable
	// loneRecipeFiles are the paths of the recipes and the .jsonc files that have no manifest.
	loneRecipeFiles []string
}

// collect reads all the packages of the source. In a folder it skips .git, and the files and
// directories for which wanted returns false. wanted may be nil.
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

// add adds the contents of one file to s. A build becomes the selected one if it ranks higher than
// every earlier build of its name.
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

// ties returns the builds that rank as high as the selected build of their name, but differ from
// it.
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

// Tied returns the names of the packages that have several different builds of the highest rank.
func (s *Side) Tied() (names []string) {
	for _, b := range s.ties() {
		names = append(names, b.Name)
	}
	return names
}

// single returns the side's only build if the source is the stone of one package, and otherwise
// nil.
func (s *Side) single() *Build {
	if len(s.all) == 1 && s.all[0].Origin == inPackage && s.all[0].file == "." {
		return s.all[0]
	}
	return nil
}

// hasManifests reports whether any selected build comes from a manifest.
func (s *Side) hasManifests() bool {
	for _, b := range s.ByName {
		if b.Origin == InManifest {
			return true
		}
	}
	return false
}

// Sorted returns the selected builds, sorted by name.
func (s *Side) Sorted() []*Build {
	return slices.SortedFunc(maps.Values(s.ByName), func(a, b *Build) int { return strings.Compare(a.Name, b.Name) })
}

// All returns every build, including those that are not selected.
func (s *Side) All() []*Build { return slices.Concat(s.all, s.offered) }

// Manifests returns the builds from manifests that have the same name, release, architecture and
// recipe as a selected build. Only manifests state build dependencies, so these builds are needed
// even where a stone or an index entry is selected in their place.
func (s *Side) Manifests() (entries []*Build) {
	for _, m := range s.all {
		b := s.ByName[m.Name]
		if m.Origin == InManifest && b != nil && b.Release == m.Release && b.Architecture == m.Architecture && b.Recipe() == m.Recipe() {
			entries = append(entries, m)
		}
	}
	return entries
}

// WithoutManifest returns those of the recipes that have no build in [Side.Manifests], so that
// their build dependencies are unknown. It modifies recipes in place.
func (s *Side) WithoutManifest(recipes []string) []string {
	hasManifest := map[string]bool{}
	for _, m := range s.Manifests() {
		hasManifest[m.Recipe()] = true
	}
	return slices.DeleteFunc(recipes, func(name string) bool { return hasManifest[name] })
}
