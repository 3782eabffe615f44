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
	// reportAge is how old a layout that is not final may be before a lookup of root.json forces a
	// new attempt. It is not zero because opening a file looks its name up more than once.
	reportAge = 100 * time.Millisecond
)

// A reportDir is a directory whose only entry is root.json, the report. The report lists the root's
// packages, missing dependencies, conflicts and unreadable packages, as they are at the time of the
// lookup.
type reportDir struct{ root *root }

// At implements [index.Dir]. It reads no package, so that listing the top of the repository stays
// cheap. Unless the layout is final, the report is made when the entry's file is first used.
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

// Lookup implements [index.Dir]. If the layout is not final and is older than reportAge, Lookup
// makes a new attempt at once, without the usual delay between attempts.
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

// A deferredFile is an [index.File] that looks up the real entry on first use, and forwards to it.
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

// A lackingReport is a root.json that lists unreadable packages. Opening it counts as an uncertain
// answer; see [root.answerFrom].
type lackingReport struct {
	index.File
	root   *root
	layout *layout
}

func (f lackingReport) Open(ctx context.Context) (*io.SectionReader, error) {
	f.root.answerFrom(f.layout)
	return f.File.Open(ctx)
}

// report returns the entry of root.json for l.
func (t *root) report(l *layout) index.Entry {
	e := tree.File(reportName, l.report)
	if l.lack != nil {
		e.File = lackingReport{l.report, t, l}
	}
	origin := t.origin
	// The number of unreadable packages never rises, so each content of the file gets its own ID.
	origin.ID = fmt.Sprint(origin.ID, " lacking ", len(l.unreadable))
	e.Origin, e.Provisional = &origin, true
	return e
}

// writeReport writes the keys and values of root.json's top-level object.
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
