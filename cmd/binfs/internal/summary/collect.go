package summary

import (
	"cmp"
	"context"
	"path"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
)

// An origin is where a package's metadata was found. The best comes last.
type origin int

const (
	inManifest origin = iota
	inIndex
	inPackage
)

// A build is what one side knows of one package. Its paths are read when they are
// needed, and not kept.
type build struct {
	meta
	origin origin
	source *source
	// file is the path in the source of the container that has the metadata.
	file string
	// tree is the path of the package's own tree, or "" if only a list has it.
	tree string
	// report lists the paths of a manifest's package. It may be nil.
	report *report
	// listingHash is equal for equal listings, and zero if that is not known.
	listingHash xxh3.Uint128
}

func (b *build) hasPaths() bool { return b.tree != "" || b.report != nil }

// recipe returns the name of what builds the package.
func (b *build) recipe() string { return cmp.Or(b.SourceID, b.Name) }

// compareRank orders the packages of one name. The greatest counts.
func compareRank(a, b *build) int {
	return cmp.Or(cmp.Compare(a.Release, b.Release), cmp.Compare(a.origin, b.origin), cmp.Compare(a.BuildRelease, b.BuildRelease),
		cmp.Compare(a.archRank(), b.archRank()))
}

// defaultArch is the architecture that a repository has by default.
const defaultArch = "x86_64"

func (b *build) archRank() int {
	if b.Architecture == defaultArch {
		return 1
	}
	return 0
}

// A side is the packages before an update, or after it.
type side struct {
	// hasStones is set even if they are empty or unreadable.
	hasStones bool
	all       []*build
	byName    map[string]*build
	// unreadable are the files and directories whose packages are missing from all.
	unreadable []*compare.Error
	// loneReports are the paths of the reports without a manifest.
	loneReports []string
}

// collect reads the packages of a source. In a folder it passes over the files
// that wanted refuses, unless that is nil.
func (src *source) collect(ctx context.Context, wanted func(*parallel.Visit) bool) *side {
	s := &side{byName: map[string]*build{}}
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
	s.dropPairedReports()
	return s
}

func (s *side) add(found contents) {
	s.hasStones = s.hasStones || found.isStone
	s.all, s.loneReports = append(s.all, found.builds...), append(s.loneReports, found.reports...)
	for _, b := range found.builds {
		if best := s.byName[b.Name]; best == nil || compareRank(b, best) > 0 {
			s.byName[b.Name] = b
		}
	}
	for _, trouble := range found.unreadable {
		s.hasStones = s.hasStones || trouble.Path == "." || isNamedLikeStone(path.Base(trouble.Path))
		s.unreadable = append(s.unreadable, trouble)
	}
}

// ties returns the packages that rank as high as the one that counts, and differ from it.
func (s *side) ties() (ties []*build) {
	for _, b := range s.all {
		best := s.byName[b.Name]
		if best == nil || best == b || compareRank(b, best) != 0 {
			continue
		}
		if same := b.equal(&best.meta) && b.listingHash == best.listingHash || b.Hash != "" && b.Hash == best.Hash; !same {
			ties = append(ties, b)
		}
	}
	return ties
}

// passedOver names the packages of which a build does not count, though it is not
// superseded: it ties, or it is for another architecture.
func (s *side) passedOver() (names []string) {
	for _, b := range s.ties() {
		names = append(names, b.Name)
	}
	for _, b := range s.all {
		if best := s.byName[b.Name]; best != nil && best.Architecture != b.Architecture {
			names = append(names, b.Name)
		}
	}
	return names
}

// single returns the package of a side that is one package's stone, or nil.
func (s *side) single() *build {
	if len(s.all) == 1 && s.all[0].origin == inPackage && s.all[0].file == "." {
		return s.all[0]
	}
	return nil
}

// hasManifests reports whether a manifest is the best that is known of some package.
func (s *side) hasManifests() bool {
	for _, b := range s.byName {
		if b.origin == inManifest {
			return true
		}
	}
	return false
}

// providers returns, for all that is provided, the package whose name sorts first.
func (s *side) providers() map[string]*build {
	providers := make(map[string]*build, 4*len(s.byName))
	add := func(provided string, b *build) {
		if other := providers[provided]; other == nil || b.Name < other.Name {
			providers[provided] = b
		}
	}
	for name, b := range s.byName {
		add(name, b)
		for _, provided := range b.Provides {
			add(provided, b)
		}
	}
	return providers
}

// names returns all by which a dependency may ask for the package.
func (b *build) names() []string { return append([]string{b.Name}, b.Provides...) }
