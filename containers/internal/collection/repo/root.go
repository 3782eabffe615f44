package repo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source/remote"
	"github.com/binfs/binfs/index"
)

// briefWait is how long an attempt may hold up the names that are there without it.
const briefWait = time.Second

// A root is some packages laid out as moss installs them.
type root struct {
	*rootVersions
	packages []*version // by name
	origin   index.Origin
	top      *rootDir
	drops    int64 // the repository's count when the root was made

	// attempt lists the packages that are not listed yet. It fails, and so is made
	// again, for as long as its layout is not final.
	attempt *lazy.Value[*layout]
	latest  atomic.Pointer[layout]
	running atomic.Pointer[time.Time] // when the attempt began, while one is under way
	// For each package, used only by an attempt.
	installs [][]format.Install
	failures []error
}

// A layout is the packages of a root that could be listed at some time.
type layout struct {
	*merged
	made time.Time
	// unreadable names the other packages.
	unreadable []string
	// lack, if not nil, is the error in place of "not there" and of a listing's end.
	lack error
	// final is set if no later attempt could give another layout.
	final bool
}

// merged is the tree of some packages.
type merged struct {
	dir    index.Dir
	report index.File // root.json
	// contested are the paths that an unreadable package would win, if it has them.
	contested map[string]bool
	// owner returns the package that a path comes from, or nil.
	owner func(path string) *version
}

// answerFrom notes that an answer would be another, or might be, if l lacked nothing.
func (t *root) answerFrom(l *layout) {
	if l.lack != nil {
		t.doubted.Store(l)
	}
}

// abridge lists as many names of root.json as fit a short message, and counts the rest.
func abridge(missing []string) string {
	const room = 200
	list := missing[0]
	for i, name := range missing[1:] {
		if len(list)+len(", ")+len(name) > room {
			return fmt.Sprintf("%.*s and %d more, which root.json lists", room, list, len(missing)-1-i)
		}
		list += ", " + name
	}
	return fmt.Sprintf("%.*s", room, list)
}

// current returns the layout, after a new attempt if one is due.
func (t *root) current(ctx context.Context) (*layout, error) {
	l, err := t.attempt.Get(ctx)
	if l != nil {
		return l, nil
	}
	return nil, err
}

// recent returns the layout, or nil if there is none yet. A package that comes back
// may take a name over, so if an attempt is due, it waits a moment for that.
func (t *root) recent(ctx context.Context) *layout {
	l := t.latest.Load()
	if l == nil || l.final || ctx.Err() != nil {
		return l
	}
	wait := briefWait
	if began := t.running.Load(); began != nil {
		wait -= time.Since(*began)
	}
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	_, _ = t.attempt.Get(ctx) // Whatever it finds is in latest.
	return t.latest.Load()
}

func (t *root) lay(ctx context.Context) (*layout, error) {
	previous := t.latest.Load()
	if previous != nil && previous.final {
		return previous, nil
	}
	t.running.Store(new(time.Now()))
	defer t.running.Store(nil)
	t.listPackages(ctx, previous == nil)

	l := &layout{made: time.Now(), final: t.repo.Salvage || !slices.ContainsFunc(t.failures, wire.IsTransient)}
	for i, err := range t.failures {
		if err != nil {
			l.unreadable = append(l.unreadable, t.packages[i].Name)
		}
	}
	if previous != nil && len(previous.unreadable) == len(l.unreadable) {
		l.merged = previous.merged
	} else {
		l.merged = t.merge(l.unreadable)
	}
	if len(l.unreadable) > 0 {
		l.lack = fmt.Errorf("root/ lacks %d of its packages, which root.json lists as unreadable; the first: %w",
			len(l.unreadable), cmp.Or(t.failures...))
	}
	if l.lack != nil && previous == nil {
		t.repo.Warn(l.lack.Error())
	}
	switch {
	case t.repo.Salvage:
		l.lack = nil
	case !l.final:
		l.lack = wire.Transient(l.lack)
	}
	t.latest.Store(l)
	if l.final {
		t.installs = nil
		return l, nil
	}
	return l, errIncomplete
}

// errIncomplete makes an attempt expire. It is never shown.
var errIncomplete = errors.New("the root is incomplete")

// listPackages lists every package, or else those that had a transient failure.
func (t *root) listPackages(ctx context.Context, all bool) {
	if all {
		t.installs, t.failures = make([][]format.Install, len(t.packages)), make([]error, len(t.packages))
	}
	var workers errgroup.Group
	workers.SetLimit(remote.MaxConnections)
	for i, v := range t.packages {
		if all || wire.IsTransient(t.failures[i]) {
			workers.Go(func() error {
				t.installs[i], t.failures[i] = v.installs(ctx)
				return nil
			})
		}
	}
	_ = workers.Wait() // Each failure is kept with its package.
}
