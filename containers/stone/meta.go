package stone

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"sort"
	"strconv"

	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A meta record is a 32-bit value length, a 16-bit tag, the kind of the value,
// a byte of padding, and the value.
const metaHeaderSize = 8

// A tag identifies what a meta record's value means, such as the package's name. A tag may occur in
// several records.
type tag uint16

const (
	tagName         tag = 1
	tagArchitecture tag = 2
	tagVersion      tag = 3
	tagSummary      tag = 4
	tagDepends      tag = 8
	tagProvides     tag = 9
	tagConflicts    tag = 10
	tagRelease      tag = 11
	tagLicense      tag = 12
	tagBuildRelease tag = 13
	tagPackageURI   tag = 14
	tagPackageHash  tag = 15
	tagPackageSize  tag = 16
	tagBuildDepends tag = 17
)

var tagNames = [...]string{
	1: "name", "architecture", "version", "summary", "description",
	"homepage", "source_id", "depends", "provides", "conflicts",
	"release", "license", "build_release", "package_uri", "package_hash",
	"package_size", "build_depends", "source_uri", "source_path", "source_ref",
}

// listTags are the tags that are always shown as arrays, even if they have one value or none.
var listTags = []tag{tagDepends, tagProvides, tagConflicts, tagLicense, tagBuildDepends}

func (t tag) String() string {
	if t > 0 && int(t) < len(tagNames) {
		return tagNames[t]
	}
	return "tag_" + strconv.Itoa(int(t))
}

// These are the kinds of value in a meta record. Kinds 1 to 8 are the integers i8, u8, i16, u16,
// i32, u32, i64 and u64. A dependency is something that a package needs, and a provider is
// something that it offers to others. Both are a byte from dependencyKinds followed by a name.
const (
	valueLastInteger = 8
	valueString      = 9
	valueDependency  = 10
	valueProvider    = 11
)

// dependencyKinds names the kinds of dependency and provider by their first byte. Kind 0 is the
// name of a package.
var dependencyKinds = [...]string{
	1: "soname", "pkgconfig", "interpreter", "cmake", "python", "binary", "sysbinary", "pkgconfig32",
}

// A metaValue is the value of one meta record, converted to the text that the tree shows.
type metaValue struct {
	text        string
	tag         tag
	integer     bool // text is a decimal number
	unknownKind bool // it is a dependency or provider of a kind that binfs does not know
}

// A meta is the metadata of one package. Its values are sorted by tag, and those with the same tag
// are in stored order.
type meta []metaValue

// all returns the values of a tag.
func (m meta) all(t tag) meta {
	start := sort.Search(len(m), func(i int) bool { return m[i].tag >= t })
	end := sort.Search(len(m), func(i int) bool { return m[i].tag > t })
	return m[start:end]
}

// first returns the text of the first value of a tag, or "" if there is none.
func (m meta) first(t tag) string {
	if values := m.all(t); len(values) > 0 {
		return values[0].text
	}
	return ""
}

// A metaRecords is the plain bytes of a meta payload whose records have been checked, but not yet
// decoded into a meta.
type metaRecords struct {
	*payload
	plain []byte
	name  string // of the package
}

// readMetaRecords reads a meta payload into memory, checks its records, and finds the package's
// name.
func (p *payload) readMetaRecords(ctx context.Context) (r metaRecords, err error) {
	r.payload = p
	err = p.withPlain(ctx, func(plain *io.SectionReader) (err error) {
		r.plain, err = wire.Head(plain, plain.Size())
		return err
	})
	if err != nil {
		return r, err
	}
	named := false
	err = r.each(func(t tag, valueKind byte, value []byte) {
		if t == tagName && !named {
			r.name, named = newMetaValue(valueKind, value).text, true
		}
	})
	return r, err
}

// each calls use for each record, in stored order. It stops at the first damaged record, and
// returns its error.
func (r metaRecords) each(use func(t tag, valueKind byte, value []byte)) error {
	c := wire.NewCursorOf(r.in.Format, r.plain)
	return r.eachRecordAt(c, metaHeaderSize, func() {
		at := c.Offset()
		b := c.Bytes(metaHeaderSize, "meta record")
		t, valueKind := tag(binary.BigEndian.Uint16(b[4:])), b[6]
		length := c.Count(at, uint64(binary.BigEndian.Uint32(b)), 1, "meta value length")
		if width := 1 << ((valueKind - 1) / 2); isInteger(valueKind) && length != width {
			c.Fail(at, "meta integer of the wrong length", "%d bytes, not %d", length, width)
		} else if length == 0 && (valueKind == valueDependency || valueKind == valueProvider) {
			c.Fail(at, "empty meta dependency", "")
		}
		if value := c.Bytes(length, "meta value"); c.Err() == nil {
			use(t, valueKind, value)
		}
	})
}

func (r metaRecords) decode() meta {
	m := make(meta, 0, r.records)
	_ = r.each(func(t tag, valueKind byte, value []byte) { // readMetaRecords has checked the records.
		v := newMetaValue(valueKind, value)
		v.tag = t
		m = append(m, v)
	})
	slices.SortStableFunc(m, func(a, b metaValue) int { return cmp.Compare(a.tag, b.tag) })
	return m
}

// readMeta reads and decodes a meta payload.
func (p *payload) readMeta(ctx context.Context) (meta, error) {
	r, err := p.readMetaRecords(ctx)
	if err != nil {
		return nil, err
	}
	return r.decode(), nil
}

func isInteger(valueKind byte) bool { return valueKind >= 1 && valueKind <= valueLastInteger }

// newMetaValue converts a record's value to text, and leaves the tag unset. A value of an unknown
// kind keeps its raw bytes.
func newMetaValue(valueKind byte, value []byte) metaValue {
	switch {
	case isInteger(valueKind):
		var n uint64
		for _, b := range value {
			n = n<<8 | uint64(b)
		}
		if signed := valueKind%2 == 1; signed {
			return metaValue{text: strconv.FormatInt(wire.SignExtend(n, len(value)), 10), integer: true}
		}
		return metaValue{text: strconv.FormatUint(n, 10), integer: true}
	case valueKind == valueString:
		return metaValue{text: trimNUL(value)}
	case valueKind == valueDependency || valueKind == valueProvider:
		return metaValue{text: dependencyText(value[0], bytes.TrimRight(value[1:], "\x00")), unknownKind: int(value[0]) >= len(dependencyKinds)}
	}
	return metaValue{text: string(value)}
}

// dependencyText formats a dependency or a provider as KIND(NAME), such as "binary(nano)". The name
// of a package stands alone.
func dependencyText(kind byte, name []byte) string {
	switch {
	case kind == 0:
		return string(name)
	case int(kind) < len(dependencyKinds):
		return dependencyKinds[kind] + "(" + string(name) + ")"
	}
	return fmt.Sprintf("kind_%d(%s)", kind, name)
}
