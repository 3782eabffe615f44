package check

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/fvbommel/sortorder"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
	"github.com/binfs/binfs/cmd/binfs/internal/summary"
)

// newRelease returns the problem for a pair of builds that differ, although the second has no
// higher release than the first. how is the difference, from [summary.Compare].
func newRelease(p distro.Pair, how summary.Package) *Release {
	r := &Release{Package: p.Name(), From: how.From, To: how.To, Source: p[1].Location(), examples: map[string]string{}}
	addList := func(name string, items []string) {
		if len(items) > 0 {
			r.Changed, r.examples[name] = append(r.Changed, name), sorted.FirstOf(items)
		}
	}
	if p[0].Version != p[1].Version {
		r.Changed = append(r.Changed, "version")
	}
	if p[0].Release != p[1].Release {
		r.Changed = append(r.Changed, "release")
	}
	addList("depends", slices.Concat(how.Depends.Added, how.Depends.Removed))
	addList("provides", slices.Concat(how.Provides.Added, how.Provides.Removed))
	r.Changed = append(r.Changed, how.Metadata...)
	addList("files", how.Files.Paths())
	if r.Changed == nil { // Between two indexes, the stone's hash may be the only visible difference.
		r.Changed = []string{"package_hash"}
	}
	return r
}

// releases returns the packages that have changed without a higher release.
//
// It also returns each newly added build that has a newer version, but a lower release, than
// another build of the same package and recipe on the new side. An example is foo-2.0-1 beside
// foo-1.0-5. The server compares only releases, so it would refuse the newer version.
func (c *checker) releases() (problems []Release) {
	for _, ch := range c.changes {
		if ch.release != nil {
			problems = append(problems, *ch.release)
		}
	}
	var oldBuilds []*distro.Build
	for _, b := range c.Sides[1].All() {
		// counts is the build that the new side uses for this name.
		counts := c.Sides[1].ByName[b.Name]
		if counts == nil || b.Release >= counts.Release || b.Recipe() != counts.Recipe() || !isOlder(counts.Version, b.Version) {
			continue
		}
		if oldBuilds == nil {
			oldBuilds = c.Sides[0].All()
		}
		if !slices.ContainsFunc(oldBuilds, func(old *distro.Build) bool { return old.Name == b.Name && old.VersionRelease() == b.VersionRelease() }) {
			pair := distro.Pair{counts, b}
			how, _ := summary.Compare(pair, [2]*distro.Listing{})
			problems = append(problems, *newRelease(pair, how))
		}
	}
	return sortedOnce(problems, func(a, b Release) int {
		return cmp.Or(strings.Compare(a.Package, b.Package), strings.Compare(a.To, b.To))
	})
}

// isOlder reports whether version a is older than version b. It compares only the numbers that the
// versions begin with, because a suffix, as in 1.0rc1 or 1.0+git.5d41402, has no order that can be
// relied on.
func isOlder(a, b string) bool {
	return sortorder.NaturalLess(leadingNumbers.FindString(a), leadingNumbers.FindString(b))
}

var leadingNumbers = regexp.MustCompile(`^v?[0-9]+(\.[0-9]+)*`)

// requiredFields are the keys of the metadata without which neither moss nor the server can read a
// package.
var requiredFields = []string{"name", "version", "release", "build_release", "architecture", "summary", "description", "source_id", "homepage"}

// refused returns the reasons why the server would refuse the added and the changed packages. It
// leaves out a reason that applied to the package's old build too.
func (c *checker) refused() (problems []Refusal) {
	for _, p := range c.side(1) {
		if !p.isChanged() {
			continue
		}
		for _, reason := range p.refusals(1) {
			if p.old == nil || !slices.Contains(p.old.refusals(0), reason) {
				problems = append(problems, Refusal{p.in[1].Name, reason, p.in[1].Location()})
			}
		}
	}
	return problems
}

// refusals returns the reasons why the server would refuse p's build on the given side. It returns
// nil for a build from a manifest, because manifests are never sent to the server.
func (p *contents) refusals(side int) (reasons []string) {
	b := p.in[side]
	if b.Origin == distro.InManifest {
		return nil
	}
	if p.isDelta {
		reasons = append(reasons, "it is a delta")
	}
	for _, key := range requiredFields {
		if b.Field(key).Key == "" {
			reasons = append(reasons, "it has no "+key)
		}
	}
	if b.Field("source_id").Key != "" && b.SourceID == "" {
		reasons = append(reasons, "its source_id is empty")
	}
	return reasons
}
