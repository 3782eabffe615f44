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

// exitNoMatch is the exit status of grep and find if nothing matches, as in grep(1). After an error
// they use exitTrouble.
const exitNoMatch = 1

// A searchOutcome records whether grep or find has found anything, which errors it has met, and
// what it has not searched. It decides the exit status and the hints on standard error.
type searchOutcome struct {
	found        atomic.Bool
	failed       failures
	outsideLinks int // the number of links out of a folder that were not followed
	// unopened counts the files in a folder that may be containers, but were treated as ordinary
	// files. unopenedStored counts such files inside a container.
	unopened, unopenedStored atomic.Int64
	// omitted is what the tree of any of the sources has left out, such as what --decode would add.
	omitted containers.Omitted
}

// noteOmitted adds what one source's tree has left out to o.omitted. Call it after that source has
// been searched, because a folder knows this only for the containers that were entered.
func (o *searchOutcome) noteOmitted(more containers.Omitted) {
	o.omitted.Decoded = o.omitted.Decoded || more.Decoded
	o.omitted.Packages = o.omitted.Packages || more.Packages
	o.omitted.BuiltPaths = o.omitted.BuiltPaths || more.BuiltPaths
}

// tellOmitted prints a hint for each thing that the trees have left out, if nothing was found.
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

// errDecodeAdds is the hint that Monero's messages were searched without --decode.
var errDecodeAdds = errors.New("did not decode Monero's messages; --decode adds their hashes, and their blocks and transactions by id")

// note records the error that kept a path from being searched, and ignores a nil error. A link that
// was not followed is only counted, and a loop of links is only a warning. member is as for
// [failures.within].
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

// noteFile counts the visited file for tellPassedOver if the file may be a container. It may be
// called from any goroutine.
//
// A file inside a container is judged by its name alone, because reading it could start a download.
// The exception is with opts.Recursive, which has read the file already.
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
	if _, may, _ := containers.MayHold(ctx, v.Entry, opts); may { // The search reports any error, if it reads the file.
		count.Add(1)
	}
}

// tellPassedOver prints hints about the links that the search did not follow and, if nothing was
// found, about the possible containers that it did not open. followFlag is the command's flag for
// following links, and recursive says whether --recursive was given.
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

// status flushes the output and the errors, and returns the command's result with the exit statuses
// of grep(1). Without any error, that is nil if success is set, and otherwise exitNoMatch.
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

// sourcePrefix returns the text to print before each path of t. That is the name of t's source and
// a slash, or nothing if t is the only target.
func sourcePrefix(t pick.Target, all []pick.Target) string {
	if len(all) == 1 {
		return ""
	}
	return displayName(t.Source) + "/"
}
