// Package verify implements binfs verify, which checks every rule, checksum and digest of a source.
// A [Checker] returns a [Verdict], which lists the paths that failed and the [Gaps] in what was
// checked.
//
// The checks themselves belong to the formats, which run them as a tree is listed and its files are
// opened. This package walks the whole tree to trigger them, and collects the errors. It also looks
// for containers that the tree shows as plain files. A nested container is one that is stored as a
// file in another container. A wrapped container is one that is compressed, or pasted as text such
// as a hex dump.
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

// errNoContainer is the error for a folder in which nothing was checked. Such a folder must not
// pass, since it may be the mount point of a backup disk that is not mounted.
var errNoContainer = errors.New("the folder holds no container to check")

// errWrappedTwice is the error for a wrapped container inside another wrapped, nested container.
// Refusing to open it bounds the work, as the limit on nesting does for containers that are not
// wrapped.
var errWrappedTwice = errors.New("it may hold a container, but is not opened inside a nested one that is compressed or pasted")

// A Checker checks one source.
type Checker struct {
	// Name is the source's name as it is printed. Redact removes secrets from an error message.
	Name     string
	Redact   func(string) string
	Progress *term.Progress
	// Options are the options that the source is opened with. Audit must be set.
	Options containers.Options

	// inWrapper is set while checking the inside of a nested container that is wrapped.
	inWrapper bool
}

// A step is the outcome of one visit: its error, in Err, and what it adds to the coverage.
type step struct {
	parallel.Visit
	coverage
}

// Unopened returns the verdict on a source that failed to open with err.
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

// visit is the [parallel.Worker] that checks one entry. It emits a step only if the entry fails or
// adds to the coverage.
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

// memberCoverage returns the coverage for the top directory of a container in a folder or a
// repository.
func memberCoverage(member index.Entry) (c coverage, err error) {
	if top, open := member.Dir.(index.ContainerDir); open && !member.Origin.Remote {
		var format string
		format, err = recognize(top.Bytes())
		c = coverageOf(format)
	}
	c.Checked++
	return c, err
}

// checkStored checks a file that is stored in a container. It needs to read only the first bytes,
// since a tree returns no byte of a file before it has checked them all.
//
// If the file is a nested container, that is checked too. Without Options.Recursive, its errors
// only add to the gap Nested and do not fail the verdict, since a package may ship damaged files on
// purpose.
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
		file.Entry.File = nil // MayHold then goes by name. Looking for a wrapper in every file takes several times as long as the rest.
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
	case format != "": // Recursive has left a container as a file, so it is over the limit on nesting.
		c.tooDeep++
	case k.inWrapper:
		return c, errWrappedTwice
	default:
		k.inWrapper, k.Options.Repo = true, false
		return k.checkAsSource(ctx, file, r, emit)
	}
	return c, nil
}

// recognize returns the format that the first bytes of r indicate, or "" if they indicate none.
func recognize(r *io.SectionReader) (format string, err error) {
	head := make([]byte, min(64, r.Size()))
	_, err = io.ReadFull(r, head)
	return containers.Recognize(head, r.Size()), err
}

// checkLoose checks a plain file of a folder if it may be a container, such as a wrapped one. It
// counts any other file as skipped.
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

// checkAsSource opens r, the content of file, as a source of its own, and checks everything in it.
// It emits the steps for the paths inside.
func (k Checker) checkAsSource(ctx context.Context, file parallel.Visit, r *io.SectionReader, emit func(step) bool) (coverage, error) {
	opened, err := containers.OpenReader(ctx, path.Join(k.Name, file.Path), r, r.Size(), k.Options)
	if err != nil {
		return coverage{}, errors.Unwrap(err) // Drop the file's name from the text, since the finding has its path.
	}
	defer opened.Close()
	return coverageOf(opened.Format), index.Walk(ctx, file.Path, opened.Root, func(path string, e index.Entry, err error) error {
		if err != nil || e.File != nil {
			k.visit(ctx, parallel.Visit{Path: path, Entry: e, Err: err, Member: file.Path}, emit)
		}
		return nil
	})
}
