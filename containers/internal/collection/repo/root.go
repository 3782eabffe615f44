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

// briefWait is how long a running attempt to get the missing listings may delay the lookup of a
// name that the root already has.
const briefWait = time.Second

// A root is the tree in root/ for one fixed version of each of its packages, laid out as moss would
// install them.
//
// The packages are listed when the root is first used. That is the first attempt, and its result is
// a [layout]. If some packages have transient errors, later uses of the root make further attempts
// to list those, until a layout is final.
type root struct {
	*rootVersions
	packages []*version // sorted by name
	origin   index.Origin
	top      *rootDir
	drops    int64 // the value of repo.drops when the root was made

	// attempt runs [root.lay]. While the layout is not final, lay returns errIncomplete along with
	// it. That error is transient, so a Get after a short delay makes a new attempt.
	attempt *lazy.Value[*layout]
	latest  atomic.Pointer[layout]    // the last attempt's layout; nil until the first one ends
	running atomic.Pointer[time.Time] // when the attempt in progress began, or nil
	// installs[i] is what packages[i] installs, and failures[i] is why it is unreadable. Only the
	// attempt in progress uses them.
	installs [][]format.Install
	failures []error
}

// A layout is the outcome of one attempt to list a root's packages: the tree of the packages that
// have been listed so far, and the names of the rest.
type layout struct {
	*merged
	made time.Time
	// unreadable has the names of the packages that could not be listed, sorted.
	unreadable []string
	// lack is the error that says that packages are unreadable. It is returned in place of
	// [fs.ErrNotExist] and of the [io.EOF] that ends a directory, since those packages might have
	// more names. It is nil if all packages were listed, or if [Repo.Salvage] is set.
	lack error
	// final is set if there will be no more attempts, because no package has a transient error, or
	// because [Repo.Salvage] is set.
	final bool
}

// A merged is the tree that results from merging the listed packages of a root. Layouts with the
// same unreadable packages share one.
type merged struct {
	dir    index.Dir
	report index.File // root.json
	// contested has the paths that an unreadable package might take over. Packages claim paths in
	// the order of their names, so those are the files and links of every package whose name sorts
	// after that of an unreadable one. A directory of an unreadable package could also replace an
	// earlier package's file, but that is not tracked.
	contested map[string]bool
	// owner returns the package that a path comes from, or nil if it comes from none.
	owner func(path string) *version
}

// answerFrom records that the caller was given an answer from l that would or might differ if no
// package were unreadable. [rootVersions.incomplete] reports that later. answerFrom does nothing if
// l.lack is nil.
func (t *root) answerFrom(l *layout) {
	if l.lack != nil {
		t.doubted.Store(l)
	}
}

// abridge joins as many of the names as fit in a short message, and says how many more root.json
// lists. There must be at least one name.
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

// current returns the root's layout, which need not be final. If an attempt is due or in progress,
// current first waits for it to end.
func (t *root) current(ctx context.Context) (*layout, error) {
	l, err := t.attempt.Get(ctx)
	if l != nil {
		return l, nil
	}
	return nil, err
}

// recent is like [root.current], but waits for an attempt only until that has run for briefWait,
// and then returns the layout from before. The wait is worthwhile because a package that has become
// readable may take over a name. recent returns nil at once if there is no layout yet.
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
	_, _ = t.attempt.Get(ctx) // The attempt stores its result in t.latest.
	return t.latest.Load()
}

// lay makes one attempt. It lists the packages that need it, merges them, and stores the new layout
// in t.latest. It returns the layout, along with errIncomplete if that is not final.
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
	// A package that has been listed stays listed, so an equal count means the same packages.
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

// errIncomplete makes [root.attempt] run again later. The user never sees it.
var errIncomplete = errors.New("the root is incomplete")

// listPackages lists packages in parallel, and records the results in t.installs and t.failures.
// Unless all is set, it lists only those whose last error was transient.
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
