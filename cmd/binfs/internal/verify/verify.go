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

// errWrappedTwice bounds the work, as the limit on nesting does for bare containers.
var errWrappedTwice = errors.New("it may hold a container, but is not opened inside a nested one that is compressed or pasted")

// A Checker checks one source.
type Checker struct {
	// Name is the source as it is shown, and Redact takes secrets out of a message.
	Name     string
	Redact   func(string) string
	Progress *term.Progress
	// Options are those that the source is opened with. Audit has to be set.
	Options containers.Options

	// inWrapper is set inside a stored container that is compressed or pasted.
	inWrapper bool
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
	v.OK, v.NotChecked = len(v.Errors) == 0, covered.gaps(c.Omitted())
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
		s.coverage, s.Err = k.checkStored(ctx, v, emit)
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
// been checked. A container in it is checked too, but counts only with Recursive, since a
// package may ship damaged files on purpose.
func (k Checker) checkStored(ctx context.Context, file parallel.Visit, emit func(step) bool) (c coverage, err error) {
	r, err := file.Entry.File.Open(ctx)
	if err != nil {
		return c, err
	}
	k.Progress.Add(r.Size())
	format, err := recognize(r)
	if err != nil {
		return c, err
	}
	if !k.Options.Recursive {
		file.Entry.File = nil // Looking for a wrapper in every file takes several times as long as the rest.
	}
	if _, may, err := containers.MayHold(ctx, file.Entry, k.Options); err != nil || !may && format == "" {
		return c, err
	}
	switch {
	case !k.Options.Recursive:
		k.Options = containers.Options{Audit: true, Recursive: true, CacheDir: k.Options.CacheDir, CacheSize: k.Options.CacheSize}
		k.inWrapper = format == ""
		passed := true
		_, err := k.checkAsSource(ctx, file, r, func(s step) bool {
			passed = passed && s.Err == nil && s.tooDeep == 0
			return true
		})
		if err != nil || !passed {
			c.nested++
		}
	case format != "": // It is a file even so, being over the limit on nesting.
		c.tooDeep++
	case k.inWrapper:
		return c, errWrappedTwice
	default:
		k.inWrapper, k.Options.Repo = true, false
		return k.checkAsSource(ctx, file, r, emit)
	}
	return c, nil
}

func recognize(r *io.SectionReader) (format string, err error) {
	head := make([]byte, min(64, r.Size()))
	_, err = io.ReadFull(r, head)
	return containers.Recognize(head, r.Size()), err
}

// checkLoose checks a plain file of a folder, provided that it may hold a container.
func (k Checker) checkLoose(ctx context.Context, file parallel.Visit, emit func(step) bool) (c coverage, err error) {
	r, err := file.Entry.File.Open(ctx)
	if err != nil {
		return c, err
	}
	if _, may, err := containers.MayHold(ctx, file.Entry, k.Options); err != nil {
		return c, err
	} else if !may {
		c.Skipped++
		return c, nil
	}
	c, err = k.checkAsSource(ctx, file, r, emit)
	c.Checked++
	return c, err
}

// checkAsSource checks a file as it would be checked if it were the source. It emits
// the steps inside that.
func (k Checker) checkAsSource(ctx context.Context, file parallel.Visit, r *io.SectionReader, emit func(step) bool) (coverage, error) {
	opened, err := containers.OpenReader(ctx, path.Join(k.Name, file.Path), r, r.Size(), k.Options)
	if err != nil {
		return coverage{}, errors.Unwrap(err) // without the name, which the path gives
	}
	defer opened.Close()
	return coverageOf(opened.Format), index.Walk(ctx, file.Path, opened.Root, func(path string, e index.Entry, err error) error {
		if err != nil || e.File != nil {
			k.visit(ctx, parallel.Visit{Path: path, Entry: e, Err: err, Member: file.Path}, emit)
		}
		return nil
	})
}
