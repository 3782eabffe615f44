// Package verify checks every rule, checksum and digest of a source.
package verify

import (
	"context"
	"errors"
	"io"
	"path"

	"github.com/binfs/binfs/cmd/binfs/internal/links"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

// errNoContainer keeps a folder from passing because nothing in it was checked, as
// when a backup's disk is not mounted.
var errNoContainer = errors.New("the folder holds no container to check")

// A Checker checks one source.
type Checker struct {
	// Name is the source as it is shown, and Redact takes secrets out of a message.
	Name     string
	Redact   func(string) string
	Progress *term.Progress
	// Options are those that the source is opened with. Audit has to be set.
	Options containers.Options
}

// A step is the outcome of one visit.
type step struct {
	parallel.Visit
	coverage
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
	var covered coverage
	for s := range parallel.Walk(ctx, ".", links.Follow(c.Root), nil, func() parallel.Worker[step] { return k.visit }) {
		covered.add(s.coverage)
		if s.Err != nil {
			v.note(s.Visit, k.Redact)
		}
	}
	_, folder := c.Root.Dir.(index.Live)
	switch {
	case !folder:
		covered.add(coverageOf(c.Format))
	case covered.Checked == 0 && len(v.Errors) == 0:
		v.note(parallel.Visit{Path: ".", Err: errNoContainer}, k.Redact)
	}
	if folder || covered.Checked > 0 {
		v.Tally = &covered.Tally
	}
	v.OK, v.NotChecked = len(v.Errors) == 0, covered.gaps()
	return v
}

// visit passes on the visits that fail, and those that add to the coverage.
func (k Checker) visit(ctx context.Context, v parallel.Visit, emit func(step) bool) {
	s := step{Visit: v}
	switch {
	case v.Err != nil:
	case v.Path == v.Member:
		s.coverage, s.Err = memberCoverage(v.Entry)
	case v.Loose && v.Entry.File != nil:
		s.coverage, s.Err = k.checkLoose(ctx, v, emit)
	case v.Loose && v.Entry.Dir == nil:
		s.Skipped++
	case v.Entry.File != nil:
		s.coverage, s.Err = k.checkStored(ctx, v.Entry.File)
	}
	if s.Err != nil || s.coverage != (coverage{}) {
		emit(s)
	}
}

// memberCoverage is for a container that a folder or a repository has opened.
func memberCoverage(member index.Entry) (c coverage, err error) {
	if top, open := member.Dir.(index.ContainerDir); open && !member.Origin.Remote {
		var format string
		format, err = recognize(top.Bytes())
		c = coverageOf(format)
	}
	c.Checked++
	return c, err
}

// checkStored reads only a file's first bytes, since none is returned before all have
// been checked.
func (k Checker) checkStored(ctx context.Context, file index.File) (c coverage, err error) {
	r, err := file.Open(ctx)
	if err != nil {
		return c, err
	}
	k.Progress.Add(r.Size())
	format, err := recognize(r)
	if format != "" && (k.Options.Recursive || k.checkNested(ctx, r) != nil) {
		c.nested++
	}
	return c, err
}

// checkNested returns the first trouble with a container that is stored in another.
// That does not fail the outer one, since a package may ship damaged files on purpose.
func (k Checker) checkNested(ctx context.Context, r *io.SectionReader) error {
	k.Options.Recursive = true // What is a file even so is over the limit on nesting.
	opened, err := containers.OpenReader(ctx, "", r, r.Size(), containers.Options{
		Audit: true, Recursive: true, CacheDir: k.Options.CacheDir, CacheSize: k.Options.CacheSize,
	})
	if err != nil {
		return err
	}
	defer opened.Close()
	return index.Walk(ctx, ".", opened.Root, func(_ string, e index.Entry, err error) error {
		if err != nil || e.File == nil {
			return err
		}
		c, err := k.checkStored(ctx, e.File)
		if c.nested > 0 {
			return errors.New("over the limit on nesting")
		}
		return err
	})
}

func recognize(r *io.SectionReader) (format string, err error) {
	head := make([]byte, min(64, r.Size()))
	_, err = io.ReadFull(r, head)
	return containers.Recognize(head, r.Size()), err
}

// checkLoose checks a plain file of a folder as it would be checked if it were the
// source, provided that it may hold a container. It emits the steps inside that.
func (k Checker) checkLoose(ctx context.Context, file parallel.Visit, emit func(step) bool) (c coverage, err error) {
	r, err := file.Entry.File.Open(ctx)
	if err != nil {
		return c, err
	}
	if may, err := containers.MayHold(ctx, file.Path, r, k.Options); err != nil {
		return c, err
	} else if !may {
		c.Skipped++
		return c, nil
	}
	c.Checked++
	opened, err := containers.OpenReader(ctx, path.Join(k.Name, file.Path), r, r.Size(), k.Options)
	if err != nil {
		return c, errors.Unwrap(err) // without the name, which the path gives
	}
	defer opened.Close()
	c.add(coverageOf(opened.Format))
	return c, index.Walk(ctx, file.Path, opened.Root, func(path string, e index.Entry, err error) error {
		if err != nil || e.File != nil {
			k.visit(ctx, parallel.Visit{Path: path, Entry: e, Err: err, Member: file.Path}, emit)
		}
		return nil
	})
}
