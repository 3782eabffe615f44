package stone

import (
	"context"
	"fmt"
	"slices"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/index"
)

// metaFile returns the JSON file that shows a meta payload, as meta.json or in packages/.
func metaFile(p *payload) index.File {
	file := tree.JSON(p.in.Store, func(ctx context.Context, w *jsonw.Writer) error {
		m, err := p.readMeta(ctx)
		if err == nil {
			w.Object(func() { m.write(w) })
		}
		return err
	})
	return tree.Rendering[metaFunc]{File: file, Of: p.readMeta}
}

// quickMetaFile is like metaFile, for metadata that is in memory.
func quickMetaFile(get func() meta) index.File {
	return tree.Rendering[metaFunc]{
		File: tree.Quick(func(w *jsonw.Writer) { get().write(w) }),
		Of:   func(context.Context) (meta, error) { return get(), nil },
	}
}

// eachMember calls use for each member of the JSON object that shows m. The members are ordered by
// tag, since packaging tools have differed in the order in which they store them.
//
// Each of listTags gives one member with all its values. Any other tag gives one member for each
// value, with keys such as "name", "name~2" and "name~3".
func (m meta) eachMember(use func(key string, values meta, isList bool)) {
	tags := append(make([]tag, 0, len(tagNames)+len(listTags)), listTags...)
	for i, v := range m {
		if i == 0 || v.tag != m[i-1].tag {
			tags = append(tags, v.tag)
		}
	}
	slices.Sort(tags)
	for _, t := range slices.Compact(tags) {
		values := m.all(t)
		if slices.Contains(listTags, t) {
			use(t.String(), values, true)
			continue
		}
		for i := range values {
			key := t.String()
			if i > 0 {
				key = fmt.Sprintf("%s~%d", key, i+1)
			}
			use(key, values[i:i+1], false)
		}
	}
}

// write writes the members of m's JSON object, without the braces.
func (m meta) write(w *jsonw.Writer) {
	m.eachMember(func(key string, values meta, isList bool) {
		if !isList {
			values[0].write(w.Key(key))
			return
		}
		w.Key(key).Array(func() {
			for _, v := range values {
				v.write(w)
			}
		})
	})
}

func (v metaValue) write(w *jsonw.Writer) {
	if v.integer {
		w.Literal(v.text)
	} else {
		w.String(v.text)
	}
}

// fields returns the members of m's JSON object as [Field] values.
func (m meta) fields() []Field {
	// The fields of every package of an index are kept, so allocate no more of them than needed.
	count := len(m)
	for _, t := range listTags {
		count += 1 - len(m.all(t)) // A list is one field, even if it is empty.
	}
	fields, texts := make([]Field, 0, count), make([]string, 0, len(m))
	m.eachMember(func(key string, values meta, isList bool) {
		f, start := Field{Key: key, List: isList, Integer: len(values) > 0}, len(texts)
		for _, v := range values {
			if !jsonw.IsText([]byte(v.text)) {
				v.text = fmt.Sprintf("0x%x", v.text)
			}
			texts, f.Integer = append(texts, v.text), f.Integer && v.integer
		}
		f.Values = slices.Clip(texts[start:])
		fields = append(fields, f)
	})
	return fields
}

// describe implements format.Tree.Describe.
func (s *stone) describe(ctx context.Context) (format.Summary, error) {
	sum := format.Summary{Type: s.fileType.String()}
	if len(s.layouts) > 0 {
		sum.Contents = "files"
	}
	if s.fileType.listsPackages() {
		sum.Packages = len(s.metas)
		return sum, nil
	}
	if len(s.metas) == 0 {
		return sum, nil
	}
	m, err := s.metas[0].readMeta(ctx)
	sum.Name, sum.Summary, sum.Architecture = m.first(tagName), m.first(tagSummary), m.first(tagArchitecture)
	sum.Version, sum.Release = m.first(tagVersion), m.first(tagRelease)
	for _, v := range m.all(tagDepends) {
		sum.Dependencies = append(sum.Dependencies, v.text)
	}
	return sum, err
}
