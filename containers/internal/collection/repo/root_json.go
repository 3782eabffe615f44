package repo

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"slices"
	"time"

	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/index"
)

const (
	reportName = "root.json"
	// reportAge is how old a layout may be to count as the present. One open looks
	// the name up more than once.
	reportAge = 100 * time.Millisecond
)

// A reportDir has only root.json, which is of the time when it is looked up.
type reportDir struct{ root *root }

// At lists the file without reading any package.
func (d reportDir) At(_ context.Context, slot int) (index.Entry, error) {
	if slot != 0 {
		return index.Entry{}, io.EOF
	}
	if l := d.root.latest.Load(); l != nil && l.final {
		return d.root.report(l), nil
	}
	e := tree.File(reportName, deferredFile{lazy.New(func(ctx context.Context) (index.Entry, error) {
		return d.Lookup(ctx, reportName)
	})})
	e.Provisional = true
	return e, nil
}

func (d reportDir) Lookup(ctx context.Context, name string) (index.Entry, error) {
	if name != reportName {
		return index.Entry{}, fs.ErrNotExist
	}
	if l := d.root.latest.Load(); l != nil && !l.final && time.Since(l.made) > reportAge {
		d.root.attempt.Reset()
	}
	l, err := d.root.current(ctx)
	if err != nil {
		return index.Entry{}, err
	}
	return d.root.report(l), nil
}

// A deferredFile is the file of an entry that is looked up on first use.
type deferredFile struct{ entry *lazy.Value[index.Entry] }

func (f deferredFile) Size(ctx context.Context) (int64, error) {
	e, err := f.entry.Get(ctx)
	if err != nil {
		return 0, err
	}
	return e.Size(ctx)
}

func (f deferredFile) Open(ctx context.Context) (*io.SectionReader, error) {
	e, err := f.entry.Get(ctx)
	if err != nil {
		return nil, err
	}
	return e.File.Open(ctx)
}

// A lackingReport is a root.json that lists unreadable packages.
type lackingReport struct {
	index.File
	root   *root
	layout *layout
}

func (f lackingReport) Open(ctx context.Context) (*io.SectionReader, error) {
	f.root.answerFrom(f.layout)
	return f.File.Open(ctx)
}

func (t *root) report(l *layout) index.Entry {
	e := tree.File(reportName, l.report)
	if l.lack != nil {
		e.File = lackingReport{l.report, t, l}
	}
	origin := t.origin
	origin.ID = fmt.Sprint(origin.ID, " lacking ", len(l.unreadable)) // That count never rises.
	e.Origin, e.Provisional = &origin, true
	return e
}

func (t *root) writeReport(w *jsonw.Writer, conflicts map[string][]string, unreadable []string) {
	list := func(key string, names []string) {
		w.Key(key).Array(func() {
			for _, name := range names {
				w.String(name)
			}
		})
	}
	names := make([]string, len(t.packages))
	for i, m := range t.packages {
		names[i] = m.Name
	}
	list("packages", names)
	list("missing", t.missing)
	w.Key("conflicts").Array(func() {
		for _, path := range slices.Sorted(maps.Keys(conflicts)) {
			w.Object(func() {
				w.Key("path").String(path)
				list("packages", conflicts[path])
			})
		}
	})
	if len(unreadable) > 0 {
		list("unreadable", unreadable)
	}
}
