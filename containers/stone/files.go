package stone

import (
	"context"
	"fmt"
	"io/fs"
	"slices"

	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// files is the layout joined with the index payload, which gives each path its size and its range
// of the content. It is the data behind files/ and layout.json.
type files struct {
	layout *layout
	paths  *tree.Paths
	// unlisted are the records that appear in layout.json but not in files/. Those of unknown type
	// come first, and then those that a delta leaves to its base.
	unlisted []tree.Unlisted
	ranges   *contentIndex
	damage   error // of the index payload; if set, files have names, but no sizes or bytes
}

// indexFiles reads the layout and the index payload concurrently, and joins them. Damage to the
// index payload is not an error here, but is kept in the result.
func (s *stone) indexFiles(ctx context.Context) (*files, error) {
	s.ranges.Start()
	l, err := s.entries.Get(ctx)
	if err != nil {
		return nil, err
	}
	f := &files{layout: l, unlisted: slices.Clone(l.unknown)}
	f.ranges, f.damage = s.ranges.Get(ctx)
	if wire.IsTransient(f.damage) {
		return nil, f.damage
	}
	records := slices.DeleteFunc(l.records, func(r tree.Record) bool {
		lacking := f.damage == nil && f.ranges.leftToBase(l.details[r.ID])
		if lacking {
			f.unlisted = append(f.unlisted, tree.Unlisted{Record: r, Type: index.TypeName(r.Mode)})
		}
		return lacking
	})
	f.paths = tree.NewPaths(records, f.fill)
	return f, nil
}

// fill sets the owner of e, and its link target or file, from the layout record r.
func (f *files) fill(r tree.Record, e *index.Entry) {
	e.HasOwner, e.UID, e.GID = true, f.layout.details[r.ID].uid, f.layout.details[r.ID].gid
	switch {
	case !r.Mode.IsRegular():
		e.Target = f.layout.links[r.ID]
	case f.damage != nil:
		e.File = tree.Broken{Err: f.damage}
	default:
		e.File = f.ranges.file(f.layout, r.ID)
	}
}

// size returns the size of a regular file. isKnown is false for any other type, and if the index
// payload has no valid range for the file.
func (f *files) size(ctx context.Context, r tree.Record) (size int64, isKnown bool) {
	if !f.layout.details[r.ID].regular || f.damage != nil {
		return 0, false
	}
	size, err := f.ranges.file(f.layout, r.ID).Size(ctx)
	return size, err == nil
}

// filesDir returns the directory files/. If the package has no paths to show, that has only an
// empty usr.
func (s *stone) filesDir(ctx context.Context) (index.Dir, error) {
	f, err := s.files.Get(ctx)
	if err != nil {
		return nil, err
	}
	if lacking := f.unlisted[len(f.layout.unknown):]; len(lacking) > 0 {
		s.in.Warn(fmt.Sprintf("%s: files whose content the delta lacks are in layout.json only: %d, such as %.100q",
			s.in.Format, len(lacking), lacking[0].Path))
	}
	if len(f.paths.Records()) == 0 {
		return tree.Fixed{tree.Dir("usr", tree.Fixed{})}, nil
	}
	return f.paths.Root(), nil
}

// listedFiles returns s.files, for a caller that lists all records. It fails if the index payload
// is damaged, unless the stone is truncated and is being salvaged.
func (s *stone) listedFiles(ctx context.Context) (*files, error) {
	f, err := s.files.Get(ctx)
	if err == nil && s.cut == nil {
		err = f.damage
	}
	return f, err
}

// writeLayout writes layout.json.
func (s *stone) writeLayout(ctx context.Context, w *jsonw.Writer) error {
	f, err := s.listedFiles(ctx)
	if err != nil {
		return err
	}
	f.paths.WriteLayout(w, f.unlisted, func(r tree.Record) {
		d := f.layout.details[r.ID]
		if size, isKnown := f.size(ctx, r); isKnown {
			w.Key("size").Int(size)
		}
		if r.Mode.Type() == fs.ModeSymlink {
			w.Key("target").String(f.layout.links[r.ID])
		}
		w.Key("uid").Int(int64(d.uid))
		w.Key("gid").Int(int64(d.gid))
		if d.regular {
			w.Key("digest").String(d.digest.String())
		}
	})
	return nil
}
