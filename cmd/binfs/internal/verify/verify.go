// Package verify checks every rule, checksum and digest of a source.
package verify

import (
	"context"

	"github.com/binfs/binfs/cmd/binfs/internal/links"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

// A Checker checks one source, which has to be opened with [containers.Options.Audit].
type Checker struct {
	// Name is the source as it is shown, and Redact takes secrets out of a message.
	Name     string
	Redact   func(string) string
	Progress *term.Progress
}

// Unopened returns the verdict on a source that does not open.
func (k Checker) Unopened(err error) Verdict {
	v := Verdict{Source: term.RawText(k.Name)}
	v.note(parallel.Visit{Path: ".", Err: err}, k.Redact)
	return v
}

// Check returns the verdict on an open source.
func (k Checker) Check(ctx context.Context, c *containers.Container) Verdict {
	v := Verdict{Source: term.RawText(k.Name), Format: c.Format, Errors: []Finding{}}
	total, _ := c.Usage()
	k.Progress.Expect(total)
	var tally Tally
	for visit := range parallel.Walk(ctx, ".", links.Follow(c.Root), nil, func() parallel.Worker[parallel.Visit] { return prober(k.Progress) }) {
		switch {
		case visit.Err != nil:
			v.note(visit, k.Redact)
		case visit.Loose:
			tally.Skipped++
		default:
			tally.Checked++
		}
	}
	if _, folder := c.Root.Dir.(index.Live); folder || tally.Checked > 0 {
		v.Tally = &tally
	}
	v.OK = len(v.Errors) == 0
	return v
}

// prober passes on the visits that failed, and those that a Tally counts.
func prober(progress *term.Progress) parallel.Worker[parallel.Visit] {
	return func(ctx context.Context, v parallel.Visit, emit func(parallel.Visit) bool) {
		counted := v.Path == v.Member || v.Loose && v.Entry.Dir == nil
		if v.Err == nil && v.Entry.File != nil {
			var size int64
			if v.Loose {
				_, v.Err = v.Entry.Size(ctx) // It fails if the file could not be examined.
			} else {
				size, v.Err = probe(ctx, v.Entry.File)
			}
			progress.Add(size)
		}
		if v.Err != nil || counted {
			emit(v)
		}
	}
}

// probe reads one byte, since none is returned before all have been checked.
func probe(ctx context.Context, file index.File) (size int64, err error) {
	r, err := file.Open(ctx)
	if err != nil || r.Size() == 0 {
		return 0, err
	}
	_, err = r.Read(make([]byte, 1))
	return r.Size(), err
}
