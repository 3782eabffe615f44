package cli

import (
	"strings"
	"sync"

	"github.com/binfs/binfs/cmd/binfs/internal/page"
)

// A remarkLog reports errors and warnings as usual, and also keeps them for a comment.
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

// noteScope keeps a warning if the command line narrows the answer, since the readers of a
// comment do not see the command line.
func (r *remarkLog) noteScope(paths, excluded []string) {
	if len(paths) > 0 {
		r.keep(&r.kept.Warnings, "only these paths were compared: "+strings.Join(paths, ", "))
	}
	if len(excluded) > 0 {
		r.keep(&r.kept.Warnings, "-x hides whatever matches "+strings.Join(excluded, " or "))
	}
}

// keep hides the passwords of URLs, which matters even more in a comment than in a log.
func (r *remarkLog) keep(list *[]string, message string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	*list = append(*list, redactor().Replace(message))
}

// all returns what has been said, including the errors that failed has not yet reported.
func (r *remarkLog) all(failed *failures) page.Remarks {
	failed.flush()
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.kept
}
