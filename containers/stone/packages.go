package stone

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// metaFile returns meta.json, or its like in packages/.
func metaFile(p *payload) index.File {
	return tree.JSON(p.in.Store, func(ctx context.Context, w *jsonw.Writer) error {
		m, err := p.readMeta(ctx)
		if err == nil {
			w.Object(func() { m.write(w) })
		}
		return err
	})
}

// write orders keys by tag, since packagers have differed in their order.
func (m meta) write(w *jsonw.Writer) {
	tags := slices.AppendSeq(slices.Clone(listTags), maps.Keys(m))
	slices.Sort(tags)
	for _, t := range slices.Compact(tags) {
		if slices.Contains(listTags, t) {
			w.Key(t.String()).Array(func() {
				for _, v := range m[t] {
					v.write(w)
				}
			})
			continue
		}
		for i, v := range m[t] {
			key := t.String()
			if i > 0 {
				key = fmt.Sprintf("%s~%d", key, i+1)
			}
			v.write(w.Key(key))
		}
	}
}

func (v metaValue) write(w *jsonw.Writer) {
	if v.integer {
		w.Literal(v.text)
	} else {
		w.String(v.text)
	}
}

// packagesDir names a damaged payload by its number, and lets it fail alone.
func (s *stone) packagesDir(ctx context.Context) (index.Dir, error) {
	labels := make([]string, len(s.metas))
	files := make([]index.File, len(s.metas))
	for i, p := range s.metas {
		m, err := p.readMeta(ctx)
		switch {
		case wire.Passing(err):
			return nil, err
		case err != nil:
			labels[i] = fmt.Sprintf("payload-%d", p.number)
		default:
			labels[i] = tree.Label(m.first(tagName))
		}
		files[i] = metaFile(p)
	}
	names := tree.NewNames(labels, ".json")
	return &tree.Table{Len: len(files), Find: names.Find, Entry: func(slot int) (index.Entry, error) {
		return tree.File(names.Name(slot), files[slot]), nil
	}}, nil
}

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
	for _, v := range m[tagDepends] {
		sum.Dependencies = append(sum.Dependencies, v.text)
	}
	return sum, err
}
