package distro

import (
	"cmp"
	"context"
	"path"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
)

// An Origin is where a package's metadata was found. The best comes last.
type origin int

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
	Source *source
	// file is the path in the source of the container that has the metadata.
	file string
	// Tree is the path of the package's own tree, or "" if only a list has it.
	Tree string
	// Report lists the paths of a manifest's package. It may be nil.
	Report *report
	// listingHash is equal for equal listings, and zero if that is not known.
	listingHash xxh3.Uint128
}

func (b *Build) HasPaths() bool { return b.Tree != "" || b.Report != nil }

// Recipe returns the name of what builds the package.
func (b *Build) Recipe() string { return cmp.Or(b.SourceID, b.Name) }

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

// A side is the packages before an update, or after it.
type side struct {
	// HasStones is set even if they are empty or unreadable.
	HasStones bool
	all       []*Build
	ByName    map[string]*Build
	// unreadable are the files and directories whose packages are missing from all.
	unreadable []*compare.Error
	// LoneReports are the paths of the reports without a manifest.
	LoneReports []string
}

// collect reads the packages of a source. In a folder it passes over the files
// that wanted refuses, unless that is nil.
func (src *source) collect(ctx context.Context, wanted func(*parallel.Visit) bool) *side {
	s := &side{ByName: map[string]*Build{}}
	if !src.isFolder {
		s.add(src.readContainer(ctx, ".", src.Root.Dir))
		return s
	}
	filter := func(_ context.Context, v *parallel.Visit) bool {
		return v.Member == "" && v.Entry.Name != ".git" && (wanted == nil || wanted(v))
	}
	for found := range parallel.Walk(ctx, ".", src.Root, filter, func() parallel.Worker[contents] { return src.visit }) {
		s.add(found)
	}
	s.dropPairedReports()
	return s
}

func (s *side) add(found contents) {
	s.HasStones = s.HasStones || found.isStone
	s.all, s.LoneReports = append(s.all, found.builds...), append(s.LoneReports, found.reports...)
	for _, b := range found.builds {
		if best := s.ByName[b.Name]; best == nil || compareRank(b, best) > 0 {
			s.ByName[b.Name] = b
		}
	}
	for _, trouble := range found.unreadable {
		s.HasStones = s.HasStones || trouble.Path == "." || isNamedLikeStone(path.Base(trouble.Path))
		s.unreadable = append(s.unreadable, trouble)
	}
}

// ties returns the packages that rank as high as the one that counts, and differ from it.
func (s *side) ties() (ties []*Build) {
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

// PassedOver names the packages of which a build does not count, though it is not
// superseded: it ties, or it is for another architecture.
func (s *side) PassedOver() (names []string) {
	for _, b := range s.ties() {
		names = append(names, b.Name)
	}
	for _, b := range s.all {
		if best := s.ByName[b.Name]; best != nil && best.Architecture != b.Architecture {
			names = append(names, b.Name)
		}
	}
	return names
}

// single returns the package of a side that is one package's stone, or nil.
func (s *side) single() *Build {
	if len(s.all) == 1 && s.all[0].Origin == inPackage && s.all[0].file == "." {
		return s.all[0]
	}
	return nil
}

// hasManifests reports whether a manifest is the best that is known of some package.
func (s *side) hasManifests() bool {
	for _, b := range s.ByName {
		if b.Origin == InManifest {
			return true
		}
	}
	return false
}

// providers returns, for all that is provided, the package whose name sorts first.
func (s *side) providers() map[string]*Build {
	providers := make(map[string]*Build, 4*len(s.ByName))
	add := func(provided string, b *Build) {
		if other := providers[provided]; other == nil || b.Name < other.Name {
			providers[provided] = b
		}
	}
	for name, b := range s.ByName {
		add(name, b)
		for _, provided := range b.Provides {
			add(provided, b)
		}
	}
	return providers
}

// Names returns all by which a dependency may ask for the package.
func (b *Build) Names() []string { return append([]string{b.Name}, b.Provides...) }
