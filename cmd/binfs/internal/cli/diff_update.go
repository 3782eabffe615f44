package cli

import (
	"context"
	"os"

	"github.com/binfs/binfs/cmd/binfs/internal/compare"
	"github.com/binfs/binfs/cmd/binfs/internal/distro"
	"github.com/binfs/binfs/cmd/binfs/internal/page"
	"github.com/binfs/binfs/cmd/binfs/internal/summary"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
)

func (d *differ) updateOptions(o *diffOperands) distro.Options {
	return distro.Options{Sources: o.sources, Repo: d.Repo, Overlays: o.overlays, Exclude: d.excluded.test()}
}

func (d *differ) summarize(ctx context.Context, out *term.Output, o *diffOperands, opts compare.Options, failed *failures) (differs bool) {
	var s *summary.Summary
	if o.areWhole() {
		s = summary.OfPackages(ctx, o.containers, d.updateOptions(o))
	}
	if s == nil {
		if d.Repo {
			announceDownload(ctx, compare.Inputs(ctx, o.sides(), opts)...)
		}
		s = summary.OfTrees(ctx, o.sides(), opts)
	}
	d.print(out, o, s, s.Warnings, s.Trouble, failed)
	return s.Differs()
}

// A review is a summary or the verdict of a check.
type review interface {
	Print(*term.Output)
	Comment(page.Remarks) page.Comment
}

// print prints a review in the form that was asked for, and reports its warnings and its trouble.
func (d *differ) print(out *term.Output, o *diffOperands, r review, warnings, trouble []*compare.Error, failed *failures) {
	if d.markdown { // A comment repeats the warnings and errors, so those must come first.
		o.tell(d.Warn, warnings, trouble, failed)
		r.Comment(d.remarks.all(failed)).Print(out)
		return
	}
	if d.json {
		printJSON(out, "", "", r)
	} else {
		r.Print(out)
	}
	_ = out.Interactive() // On a terminal the errors come last. A failure to write sticks.
	o.tell(d.Warn, warnings, trouble, failed)
}

// tell passes on what went wrong with the packages.
func (o *diffOperands) tell(warn func(string), warnings, trouble []*compare.Error, failed *failures) {
	names := o.sources[:]
	for _, r := range o.overlays {
		names = append(names, r.Name)
	}
	for _, w := range warnings {
		warn(pathError(names[w.Side], w.Path, w.Err).Error())
	}
	for _, t := range trouble {
		failed.at(names[t.Side], t.Path, t.Err)
	}
}

// readOverlays reads the paths that --with names, and returns those that the repository
// must be opened with. It takes only stones.
func (o *diffOperands) readOverlays(ctx context.Context, flags sourceFlags) (stones []string) {
	opts := flags.Options
	opts.Repo, opts.Roots, opts.With, opts.Arch = false, nil, nil, ""
	for _, path := range flags.With {
		onlyManifests := false
		if info, err := os.Stat(path); err == nil && (info.IsDir() || info.Mode().IsRegular()) {
			// The repository reports a path that does not open.
			if c, err := containers.Open(ctx, path, opts); err == nil {
				overlay := distro.ReadOverlay(ctx, len(o.sources)+len(o.overlays), path, c, flags.Arch)
				o.overlays, onlyManifests = append(o.overlays, overlay), overlay.OnlyManifests
				c.Close()
			}
		}
		if !onlyManifests {
			stones = append(stones, path)
		}
	}
	return stones
}
