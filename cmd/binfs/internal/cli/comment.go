package cli

import (
	"strings"
	"sync"

	"github.com/binfs/binfs/cmd/binfs/internal/page"
)

// A remarkLog prints errors and warnings on standard error as usual, and also collects them. With
// --markdown, the output is a comment for a pull request, which repeats them because its readers do
// not see standard error. A remarkLog is safe for concurrent use.
type remarkLog struct {
	mu   sync.Mutex
	kept page.Remarks
}

func (r *remarkLog) warn(message string) {
	warn(message)
	r.keep(&r.kept.Warnings, message)
}

func (r *remarkLog) report(err error) {
	report(err)
	r.keep(&r.kept.Errors, err.Error())
}

// noteScope adds a warning to the comment if PATH arguments or -x globs have left something out of
// the comparison, since the comment's readers do not see the command line.
func (r *remarkLog) noteScope(paths, excluded []string) {
	if len(paths) > 0 {
		r.keep(&r.kept.Warnings, "only these paths were compared: "+strings.Join(paths, ", "))
	}
	if len(excluded) > 0 {
		r.keep(&r.kept.Warnings, "-x hides whatever matches "+strings.Join(excluded, " or "))
	}
}

// keep appends message to list, with the credentials of URLs removed, because the comment will be
// published.
func (r *remarkLog) keep(list *[]string, message string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	*list = append(*list, redactor().Replace(message))
}

// all returns the errors and warnings so far. It first flushes failed, so that the errors which are
// waiting there are included.
func (r *remarkLog) all(failed *failures) page.Remarks {
	failed.flush()
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.kept
}
