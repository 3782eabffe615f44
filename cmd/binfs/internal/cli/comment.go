package cli

import (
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
