package summary

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/binfs/binfs/containers/stone"
)

// A meta is a package's metadata, or its entry in an index or a manifest.
type meta struct {
	Name, Architecture, Version, SourceID      string
	Release, BuildRelease                      uint64
	Depends, Provides, Conflicts, BuildDepends []string
	// URI and Hash are only in an index.
	URI, Hash string

	fields []stone.Field
}

func newMeta(fields []stone.Field) (m meta, err error) {
	m.fields = fields
	m.Name, m.Architecture, m.Version, m.SourceID = m.text("name"), m.text("architecture"), m.text("version"), m.text("source_id")
	m.URI, m.Hash = m.text("package_uri"), strings.ToLower(m.text("package_hash"))
	m.Depends, m.Provides = m.field("depends").Values, m.field("provides").Values
	m.Conflicts, m.BuildDepends = m.field("conflicts").Values, m.field("build_depends").Values
	if m.Release, err = m.number("release"); err == nil {
		m.BuildRelease, err = m.number("build_release")
	}
	return m, err
}

// field returns the zero value for a key that is missing.
func (m *meta) field(key string) stone.Field {
	if i := slices.IndexFunc(m.fields, func(f stone.Field) bool { return f.Key == key }); i >= 0 {
		return m.fields[i]
	}
	return stone.Field{}
}

func (m *meta) text(key string) string { return strings.Join(m.field(key).Values, ", ") }

// number returns 0 for a key that is missing.
func (m *meta) number(key string) (uint64, error) {
	f := m.field(key)
	if f.Key == "" {
		return 0, nil
	}
	n, err := strconv.ParseUint(f.Values[0], 10, 64)
	if err != nil {
		return 0, fmt.Errorf("the %s is %.40q, which is no count", key, f.Values[0])
	}
	return n, nil
}

func (m *meta) versionRelease() string { return fmt.Sprintf("%s-%d", m.Version, m.Release) }

func (m *meta) equal(other *meta) bool { return slices.EqualFunc(m.fields, other.fields, equalFields) }

func equalFields(a, b stone.Field) bool {
	return a.Key == b.Key && a.Integer == b.Integer && slices.Equal(a.Values, b.Values)
}

// otherChanges returns the keys that differ and that a [Package] has no field for.
func otherChanges(before, after *build) map[string]ValueChange {
	changes := map[string]ValueChange{}
	for _, f := range slices.Concat(before.fields, after.fields) {
		switch was, is := before.field(f.Key), after.field(f.Key); {
		case slices.Contains([]string{"name", "version", "release", "depends", "provides"}, f.Key):
		case strings.HasPrefix(f.Key, "package_"): // Only an index has these.
		case (before.origin == inManifest) != (after.origin == inManifest) && isAboutTheBuild(f.Key):
		case before.origin != after.origin && hasSameSet(was.Values, is.Values): // An index sorts its lists, and drops repeats.
		case !equalFields(was, is):
			changes[f.Key] = ValueChange{Value(was), Value(is)}
		}
	}
	return changes
}

// isAboutTheBuild reports whether a package and its own manifest may differ in a key.
func isAboutTheBuild(key string) bool {
	return slices.Contains([]string{"build_release", "build_depends", "source_uri", "source_path", "source_ref"}, key)
}

// A Value is that of a key of the metadata. It is zero if the key is missing.
type Value stone.Field

// MarshalJSON writes the value as meta.json has it, or null.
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
	before, after = sortedSet(before), sortedSet(after)
	return &Delta{Added: without(after, before), Removed: without(before, after)}
}

func (d *Delta) count() int { return len(d.Added) + len(d.Removed) }

func sortedSet(words []string) []string { return slices.Compact(slices.Sorted(slices.Values(words))) }

func hasSameSet(a, b []string) bool { return slices.Equal(sortedSet(a), sortedSet(b)) }

// without returns the words that others lacks. Both are sorted. The result is never
// nil, so that JSON has a list.
func without(words, others []string) []string {
	rest := []string{}
	for _, word := range words {
		for len(others) > 0 && others[0] < word {
			others = others[1:]
		}
		if len(others) == 0 || others[0] != word {
			rest = append(rest, word)
		}
	}
	return rest
}

func has(sorted []string, word string) bool {
	_, found := slices.BinarySearch(sorted, word)
	return found
}
