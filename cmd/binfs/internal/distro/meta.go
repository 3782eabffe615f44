package distro

import (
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

	Fields []stone.Field
}

func newMeta(fields []stone.Field) (m meta, err error) {
	m.Fields = fields
	m.Name, m.Architecture, m.Version, m.SourceID = m.text("name"), m.text("architecture"), m.text("version"), m.text("source_id")
	m.URI, m.Hash = m.text("package_uri"), strings.ToLower(m.text("package_hash"))
	m.Depends, m.Provides = m.Field("depends").Values, m.Field("provides").Values
	m.Conflicts, m.BuildDepends = m.Field("conflicts").Values, m.Field("build_depends").Values
	if m.Release, err = m.number("release"); err == nil {
		m.BuildRelease, err = m.number("build_release")
	}
	return m, err
}

// Field returns the zero value for a key that is missing.
func (m *meta) Field(key string) stone.Field {
	if i := slices.IndexFunc(m.Fields, func(f stone.Field) bool { return f.Key == key }); i >= 0 {
		return m.Fields[i]
	}
	return stone.Field{}
}

func (m *meta) text(key string) string { return strings.Join(m.Field(key).Values, ", ") }

// number returns 0 for a key that is missing.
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
