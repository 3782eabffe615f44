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

// updateOptions returns the options for reading the packages of a summary or a check.
func (d *differ) updateOptions(o *diffOperands) distro.Options {
	return distro.Options{Sources: o.sources, Repo: d.Repo, Overlays: o.overlays, Exclude: d.excluded.test()}
}

// summarize prints the output of diff --summary, and reports whether anything differs. It
// summarises by package if the whole sources are compared and they have packages. Otherwise it
// summarises the paths that differ.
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

// A review is the result of diff --summary or of a check. It can be printed as text, or as a
// comment for a pull request.
type review interface {
	Print(*term.Output)
	Comment(page.Remarks) page.Comment
}

// print prints a review as text, JSON or Markdown, as the flags ask. It also prints the review's
// warnings, and passes its errors, given in trouble, to failed.
func (d *differ) print(out *term.Output, o *diffOperands, r review, warnings, trouble []*compare.Error, failed *failures) {
	if d.markdown { // The comment repeats the warnings and errors, so collect those first.
		o.tell(d.Warn, warnings, trouble, failed)
		r.Comment(d.remarks.all(failed)).Print(out)
		return
	}
	if d.json {
		printJSON(out, "", "", r)
	} else {
		r.Print(out)
	}
	_ = out.Interactive() // On a terminal, print the results before the errors.
	o.tell(d.Warn, warnings, trouble, failed)
}

// tell passes the warnings from reading the packages to warn, and the errors in trouble to failed,
// each with the name of the source that it belongs to. A Side of 0 or 1 means one of the two
// sources, and the higher numbers mean the overlays in their order.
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

// readOverlays reads the files and folders that --with names into o.overlays. It returns the paths
// to pass on as the With option of the repository. That option takes only stones, so a path that
// has nothing but manifests is left out.
func (o *diffOperands) readOverlays(ctx context.Context, flags sourceFlags) (stones []string) {
	opts := flags.Options
	opts.Repo, opts.Roots, opts.With, opts.Arch = false, nil, nil, ""
	for _, path := range flags.With {
		onlyManifests := false
		if info, err := os.Stat(path); err == nil && (info.IsDir() || info.Mode().IsRegular()) {
			// If the path does not open, opening the repository will report the error.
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
