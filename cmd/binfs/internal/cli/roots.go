package cli

import (
	"context"
	"errors"
	"sync"

	"github.com/binfs/binfs/containers"
)

// openedRoots records the repositories that one command has opened with --root. That flag adds the
// directory root/, which shows packages as if they were installed. If one of those packages cannot
// be read, root/ still serves the others, so an answer may be incomplete without any read having
// failed. run therefore calls judge after the command has finished.
type openedRoots struct {
	mu      sync.Mutex
	sources []*containers.Container
}

// rootsKey is the context key of a command's *openedRoots.
type rootsKey struct{}

// watchRoots returns an empty openedRoots, and a context through which noteRoot adds to it.
func watchRoots(ctx context.Context) (context.Context, *openedRoots) {
	roots := new(openedRoots)
	return context.WithValue(ctx, rootsKey{}, roots), roots
}

// noteRoot adds c to the openedRoots of ctx, if ctx has one.
func noteRoot(ctx context.Context, c *containers.Container) {
	if roots, ok := ctx.Value(rootsKey{}).(*openedRoots); ok {
		roots.mu.Lock()
		defer roots.mu.Unlock()
		roots.sources = append(roots.sources, c)
	}
}

// judge returns the final error of the named command, whose body has returned outcome. If the
// command has given an answer, but the answer depends on an incomplete root/, judge returns an
// error with the command's failure status. Otherwise it returns outcome. An answer includes status
// 1 from a command such as grep, where that means "no match".
func (r *openedRoots) judge(command string, outcome error) error {
	if command == "mount" || command == "mount.binfs" { // The answers went to the mount's readers.
		return outcome
	}
	failure := troubleStatus(command)
	if exit, ok := errors.AsType[exitError](outcome); outcome != nil && (!ok || exit.status >= failure) {
		return outcome
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, c := range r.sources {
		if err := c.Incomplete(); err != nil {
			return exitError{failure, err}
		}
	}
	return outcome
}
