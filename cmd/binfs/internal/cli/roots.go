package cli

import (
	"context"
	"errors"
	"sync"

	"github.com/binfs/binfs/containers"
)

// openedRoots are the sources that one command has opened with --root. A root can
// answer while it lacks packages, so the command's status has to wait for them.
type openedRoots struct {
	mu      sync.Mutex
	sources []*containers.Container
}

type rootsKey struct{}

func watchRoots(ctx context.Context) (context.Context, *openedRoots) {
	roots := new(openedRoots)
	return context.WithValue(ctx, rootsKey{}, roots), roots
}

func noteRoot(ctx context.Context, c *containers.Container) {
	if roots, ok := ctx.Value(rootsKey{}).(*openedRoots); ok {
		roots.mu.Lock()
		defer roots.mu.Unlock()
		roots.sources = append(roots.sources, c)
	}
}

// judge returns the outcome of the named command, or a failure if that is an answer
// that rests on an incomplete root.
func (r *openedRoots) judge(command string, outcome error) error {
	if command == "mount" || command == "mount.binfs" { // Its readers have had the answers.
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
