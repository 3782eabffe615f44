package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/dustin/go-humanize/english"

	"github.com/binfs/binfs/cmd/binfs/internal/links"
	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

// exitNoMatch is from grep(1). For trouble, grep and find use the status of diff.
const exitNoMatch = 1

// A searchOutcome is what grep or find has found, failed at and passed over.
type searchOutcome struct {
	found        bool
	failed       failures
	outsideLinks int
	// unopened counts the plain files of a folder that may hold a container.
	unopened int
}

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

// countUnopened looks through the plain files below top, if that is a directory of a
// folder and nothing has been found. enter chooses among the directories by name.
func (o *searchOutcome) countUnopened(ctx context.Context, start string, top index.Entry, opts containers.Options, enter func(names ...string) bool) {
	if _, folder := top.Dir.(index.Live); !folder || o.found {
		return
	}
	// The search has told of any trouble with a directory.
	_ = index.Walk(ctx, start, top, func(path string, e index.Entry, err error) error {
		if _, live := e.Dir.(index.Live); err != nil || e.Dir != nil && (!live || path != start && !enter(e.Name)) {
			return fs.SkipDir
		}
		if e.File != nil && mayHoldContainer(ctx, e, opts) {
			o.unopened++
		}
		return nil
	})
}

// mayHoldContainer is also true of a file that cannot be read.
func mayHoldContainer(ctx context.Context, e index.Entry, opts containers.Options) bool {
	r, err := e.File.Open(ctx)
	if err != nil {
		return true
	}
	may, err := containers.MayHold(ctx, e.Name, r, opts)
	return may || err != nil
}

// tellPassedOver names the flag with which the command follows links.
func (o *searchOutcome) tellPassedOver(followFlag string) {
	if o.outsideLinks > 0 {
		report(fmt.Errorf("passed over %s to containers or folders outside the folder; %s follows links",
			english.Plural(o.outsideLinks, "link", ""), followFlag))
	}
	if o.unopened > 0 && !o.found {
		report(fmt.Errorf("did not open %s that may hold a container, such as a capture or a compressed stone; name each as SOURCE",
			english.Plural(o.unopened, "file", "")))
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
