package summary

import (
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/sorted"
	"github.com/binfs/binfs/containers/stone"
)

// otherChanges returns the keys of the metadata that differ between two builds, except for those
// that have their own field in a [Package]. It ignores differences that arise only because the
// builds come from different kinds of source.
func otherChanges(before, after *distro.Build) map[string]ValueChange {
	changes := map[string]ValueChange{}
	for _, f := range slices.Concat(before.Fields, after.Fields) {
		switch was, is := before.Field(f.Key), after.Field(f.Key); {
		case slices.Contains([]string{"name", "version", "release", "depends", "provides"}, f.Key):
		case strings.HasPrefix(f.Key, "package_"): // Only an index has these.
		case (before.Origin == distro.InManifest) != (after.Origin == distro.InManifest) && isAboutTheBuild(f.Key):
		case before.Origin != after.Origin && sorted.SameSet(was.Values, is.Values): // An index sorts its lists, and drops repeats.
		case !distro.EqualFields(was, is):
			changes[f.Key] = ValueChange{Value(was), Value(is)}
		}
	}
	return changes
}

// isAboutTheBuild reports whether a key describes how a package was built. A stone and its own
// manifest may differ in such a key.
func isAboutTheBuild(key string) bool {
	return slices.Contains([]string{"build_release", buildDepends, "source_uri", "source_path", "source_ref"}, key)
}

// A Value is the value of a key of the metadata. It is zero if the key is missing.
type Value stone.Field

// MarshalJSON writes the value as it appears in meta.json, the file in which binfs shows a stone's
// metadata. It writes null for a missing key.
func (v Value) MarshalJSON() ([]byte, error) {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	var err error
	switch {
	case v.List:
		err = encoder.Encode(append([]string{}, v.Values...))
	case v.Key == "":
		text.WriteString("null")
	case v.Integer:
		text.WriteString(v.Values[0])
	default:
		err = encoder.Encode(v.Values[0])
	}
	return []byte(text.String()), err
}

func newDelta(before, after []string) *Delta {
	before, after = sorted.Set(before), sorted.Set(after)
	return &Delta{Added: sorted.Without(after, before), Removed: sorted.Without(before, after)}
}

func (d *Delta) count() int { return len(d.Added) + len(d.Removed) }

// compareMeta returns the differences in the metadata of a whole pair.
func compareMeta(p distro.Pair) Package {
	before, after := p[0], p[1]
	c := Package{
		Name: after.Name, Status: "changed", From: before.VersionRelease(), To: after.VersionRelease(),
		Depends: newDelta(before.Depends, after.Depends), Provides: newDelta(before.Provides, after.Provides),
		MetadataValues: otherChanges(before, after),
	}
	if before.Name != after.Name {
		c.OldName = before.Name
	}
	return c
}

// compareListings sets c.Files and c.Privileges from the old and the new listing. If the stones'
// attributes differ, it adds them to c.MetadataValues.
func (c *Package) compareListings(l [2]*distro.Listing) {
	if len(l[0].Paths)+len(l[1].Paths) > 0 {
		c.Files, c.Privileges = diffListings(l)
	}
	if c.Status == "changed" && l[0].Attributes != l[1].Attributes && !l[0].OnlyPaths && !l[1].OnlyPaths {
		value := func(text string) Value { return Value{Key: "attributes", Values: []string{text}} }
		c.MetadataValues["attributes"] = ValueChange{value(l[0].Attributes), value(l[1].Attributes)}
	}
}

// differs reports whether the builds of the whole pair p differ, given c, the result of comparing
// them.
func differs(p distro.Pair, c Package) bool {
	// Without listings, only the hashes of the stones can show that two builds have different
	// files.
	rebuilt := c.Files == nil && p[0].Hash != "" && p[1].Hash != "" && p[0].Hash != p[1].Hash
	return rebuilt || c.OldName != "" || c.From != c.To || c.Depends.count()+c.Provides.count()+len(c.MetadataValues)+c.Files.count() > 0
}

// Compare returns how the two builds of the whole pair p differ, and whether they do. It ignores
// the order of lists, and keys that only one kind of source states. l has the listings, which are
// both nil if they are not known.
func Compare(p distro.Pair, l [2]*distro.Listing) (Package, bool) {
	c := compareMeta(p)
	maps.DeleteFunc(c.MetadataValues, func(key string, v ValueChange) bool {
		isOnlyInStone := p[0].Origin != p[1].Origin && key != "build_release" && isAboutTheBuild(key) // An index drops these.
		return isOnlyInStone || sorted.SameSet(v.From.Values, v.To.Values)
	})
	if l[0] != nil {
		c.compareListings(l)
	}
	c.Metadata = slices.Sorted(maps.Keys(c.MetadataValues))
	return c, differs(p, c)
}
