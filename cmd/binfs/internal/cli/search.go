package cli

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/dustin/go-humanize/english"

	"github.com/binfs/binfs/cmd/binfs/internal/links"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
)

// exitNoMatch is from grep(1). For trouble, grep and find use the status of diff.
const exitNoMatch = 1

// A searchOutcome is what grep or find has found, failed at and passed over.
type searchOutcome struct {
	found        atomic.Bool
	failed       failures
	outsideLinks int
	// unopened counts a folder's plain files that may hold containers, and unopenedStored
	// such files in a container.
	unopened, unopenedStored atomic.Int64
	// omitted is what the trees of all the sources have left out.
	omitted containers.Omitted
}

// noteOmitted takes what the tree of a source has left out, once that has been searched.
func (o *searchOutcome) noteOmitted(more containers.Omitted) {
	o.omitted.Decoded = o.omitted.Decoded || more.Decoded
	o.omitted.Packages = o.omitted.Packages || more.Packages
	o.omitted.BuiltPaths = o.omitted.BuiltPaths || more.BuiltPaths
}

// tellOmitted says where else to look, if nothing was found.
func (o *searchOutcome) tellOmitted() {
	if o.found.Load() {
		return
	}
	if o.omitted.Decoded {
		report(errDecodeAdds)
	}
	if o.omitted.Packages {
		report(errors.New("did not open the packages that a repository's index lists; --repo does"))
	}
	if o.omitted.BuiltPaths {
		report(errors.New("a manifest does not have its packages' paths; they are in the .jsonc file beside it, which grep can search"))
	}
}

var errDecodeAdds = errors.New("did not decode Monero's messages; --decode adds their hashes, and their blocks and transactions by id")

// note takes what kept a path from being searched, unless it is nil.
func (o *searchOutcome) note(source, member, path string, err error) {
	switch {
	case errors.Is(err, links.ErrNotFollowed):
		o.outsideLinks++
	case errors.Is(err, links.ErrLoop):
		o.failed.report(fmt.Errorf("warning: %w", pathError(source, path, err)))
	default:
		o.failed.within(source, member, path, err)
	}
}

// noteFile counts a file that may hold a container, from any goroutine. A stored one goes
// by its name unless opts.Recursive has read it, since reading may mean a download.
func (o *searchOutcome) noteFile(ctx context.Context, v parallel.Visit, opts containers.Options) {
	if o.found.Load() {
		return
	}
	count := &o.unopened
	if !v.Loose {
		count = &o.unopenedStored
		if !opts.Recursive {
			v.Entry.File = nil
		}
	}
	if _, may, _ := containers.MayHold(ctx, v.Entry, opts); may { // An error is for the search to tell, if it reads the file.
		count.Add(1)
	}
}

// tellPassedOver says what a search has not looked into. followFlag is the flag with which
// the command follows links, and recursive says that it was given --recursive.
func (o *searchOutcome) tellPassedOver(followFlag string, recursive bool) {
	if o.outsideLinks > 0 {
		report(fmt.Errorf("passed over %s to containers or folders outside the folder; %s follows links",
			english.Plural(o.outsideLinks, "link", ""), followFlag))
	}
	if n := int(o.unopened.Load()); n > 0 && !o.found.Load() {
		report(fmt.Errorf("did not open %s that may hold a container, such as a capture or a compressed stone; name each as SOURCE",
			english.Plural(n, "file", "")))
	}
	if n := int(o.unopenedStored.Load()); n > 0 && !o.found.Load() {
		advice := "--recursive opens all but captures and those that are compressed or damaged"
		if recursive {
			advice = "one that is a capture, compressed, damaged or nested too deeply has to be extracted first"
		}
		report(fmt.Errorf("did not open %s that may hold a container; %s", english.Plural(n, "stored file", ""), advice))
	}
}

// status returns the outcome of a command that has the statuses of grep(1).
func (o *searchOutcome) status(out *term.Output, success bool) error {
	switch {
	case out.Flush() != nil:
		return exitError{exitTrouble, out.Err()}
	case o.failed.err() != nil:
		return exitError{status: exitTrouble}
	case !success:
		return exitError{status: exitNoMatch}
	}
	return nil
}

// sourcePrefix returns what is printed before the paths of one of the targets.
func sourcePrefix(t pick.Target, all []pick.Target) string {
	if len(all) == 1 {
		return ""
	}
	return displayName(t.Source) + "/"
}
