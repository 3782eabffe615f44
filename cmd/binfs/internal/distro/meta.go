package distro

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/binfs/binfs/containers/stone"
)

// A meta is the metadata of one package, from its stone or from its entry in an index or a
// manifest. The commonly used fields are parsed from Fields.
type meta struct {
	Name, Architecture, Version, SourceID string
	Release, BuildRelease                 uint64
	Depends, Provides, BuildDepends       []string
	// URI and Hash are the location and the SHA-256 of the package's stone. Only an index states
	// them.
	URI, Hash string

	// Fields is all of the metadata, including what the fields above repeat.
	Fields []stone.Field
}

func newMeta(fields []stone.Field) (m meta, err error) {
	m.Fields = fields
	m.Name, m.Architecture, m.Version, m.SourceID = m.text("name"), m.text("architecture"), m.text("version"), m.text("source_id")
	m.URI, m.Hash = m.text("package_uri"), strings.ToLower(m.text("package_hash"))
	m.Depends, m.Provides = m.Field("depends").Values, m.Field("provides").Values
	m.BuildDepends = m.Field("build_depends").Values
	if m.Release, err = m.number("release"); err == nil {
		m.BuildRelease, err = m.number("build_release")
	}
	return m, err
}

// Field returns the field with the given key, or the zero Field if there is none.
func (m *meta) Field(key string) stone.Field {
	if i := slices.IndexFunc(m.Fields, func(f stone.Field) bool { return f.Key == key }); i >= 0 {
		return m.Fields[i]
	}
	return stone.Field{}
}

func (m *meta) text(key string) string { return strings.Join(m.Field(key).Values, ", ") }

// number returns the value of a field as an unsigned integer, or 0 if the field is missing.
func (m *meta) number(key string) (uint64, error) {
	f := m.Field(key)
	if f.Key == "" {
		return 0, nil
	}
	n, err := strconv.ParseUint(f.Values[0], 10, 64)
	if err != nil {
		return 0, fmt.Errorf("the %s is %.40q, which is no count", key, f.Values[0])
	}
	return n, nil
}

// VersionRelease returns the version and the release, as in "1.0-5".
func (m *meta) VersionRelease() string { return fmt.Sprintf("%s-%d", m.Version, m.Release) }

func (m *meta) equal(other *meta) bool { return slices.EqualFunc(m.Fields, other.Fields, EqualFields) }

// EqualFields reports whether two fields have the same key and values.
func EqualFields(a, b stone.Field) bool {
	return a.Key == b.Key && a.Integer == b.Integer && slices.Equal(a.Values, b.Values)
}
