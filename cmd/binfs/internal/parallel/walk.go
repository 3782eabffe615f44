package parallel

import (
	"cmp"
	"context"
	"iter"
	"runtime"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/borrow"
	"github.com/binfs/binfs/index"
)

// jobsAhead is the [Limits.Ahead] of a walk. It bounds the memory of the results that are waiting
// to be delivered.
const jobsAhead = 128

// heldLevels is how many levels of a folder's directories stay open while they are walked.
// A deeper one is opened again for each of its entries, from one that is a few levels up.
// That is slower, but it bounds the file descriptors of a walk.
const heldLevels = 3

// A Visit has the arguments that an [index.WalkFunc] would get for one entry, and says where the
// entry is. As in [index.Walk], a directory that cannot be listed is visited a second time, with
// Err set.
type Visit struct {
	Path  string
	Entry index.Entry
	Err   error
	// Member is the path of the container that the entry is in, if that container belongs to a
	// folder or a repository, and otherwise "". For the container's own top directory, it equals
	// Path.
	Member string
	// Loose is set for a plain file, link or directory of a folder, as opposed to a container or
	// something stored in one. A [Filter] sees a container's top before it is recognised as one,
	// with Loose still set and Member still empty.
	Loose bool
}

// A Worker handles visits, one at a time, and passes its results to emit, which reports whether
// more results are wanted.
type Worker[T any] func(ctx context.Context, v Visit, emit func(T) bool)

// A Filter is called for each entry below the top of a walk before any worker sees it, and may
// change the visit. If it returns false, the entry and everything below it are skipped. It is
// called from several goroutines.
type Filter func(ctx context.Context, v *Visit) bool

// Walk visits top, whose path is given, and everything below it. It spreads the visits over
// workers, which it makes with newWorker, and yields what they emit in the order of the tree.
// filter may be nil.
func Walk[T any](ctx context.Context, path string, top index.Entry, filter Filter, newWorker func() Worker[T]) iter.Seq[T] {
	limits := Limits{Workers: runtime.GOMAXPROCS(0), Ahead: jobsAhead}
	if top.Origin != nil && top.Origin.Remote {
		limits.Workers = RemoteWorkers
	}
	newStep := func() StepFunc[Visit, T] {
		worker := newWorker()
		return func(ctx context.Context, v Visit, emit func(T) bool) bool {
			worker(ctx, v, emit)
			return true
		}
	}
	return Steps(ctx, limits, newStep, func(ctx context.Context, p *Planner[Visit, T]) {
		filter.walk(ctx, Visit{Path: path, Entry: top}, func(v Visit) (descend bool) {
			member, isInFolder := borrow.IsContainer(v.Entry.Dir), v.Loose
			if member {
				v.Member, v.Loose = v.Path, false
			}
			if !member || v.Err != nil {
				size, _ := v.Entry.Size(index.NoWait()) // An unknown size counts as small.
				p.Add(v, size)
				return true
			}
			p.AddContainers([]index.Dir{v.Entry.Dir}, filter.member(v, isInFolder))
			return false
		})
	})
}

// walk calls visit for v. If visit returns true, walk continues with the children of v that f
// accepts.
func (f Filter) walk(ctx context.Context, v Visit, visit func(Visit) (descend bool)) {
	if !visit(v) || v.Entry.Dir == nil || v.Err != nil {
		return
	}
	_, live := v.Entry.Dir.(index.Live)
	if holder, ok := v.Entry.Dir.(index.Holder); ok && live && strings.Count(v.Path, "/") < heldLevels {
		if release, err := holder.Hold(); err == nil { // Listing the directory reports the error.
			defer release()
		}
	}
	prefix := strings.TrimSuffix(v.Path, "/") + "/"
	if v.Path == "." {
		prefix = ""
	}
	var child Visit // It escapes to the heap through f, so one variable serves the whole directory.
	for e, err := range index.Entries(ctx, v.Entry.Dir) {
		v.Err = cmp.Or(err, ctx.Err())
		if v.Err != nil {
			visit(v)
			return
		}
		e.Origin = cmp.Or(e.Origin, v.Entry.Origin)
		child = Visit{Path: prefix + e.Name, Entry: e, Err: e.TypeError(), Member: v.Member, Loose: live}
		if f == nil || f(ctx, &child) {
			f.walk(ctx, child, visit)
		}
	}
}

// member returns the job that opens the container at v and visits everything in it. If the
// container does not open, v is visited a second time with the error.
//
// The job then closes a folder's container, since the walk will not come back to it, and idle
// containers make each later opening slower. A repository's package stays open, because the walk
// may reach it again through the repository's root/ directory.
func (f Filter) member(v Visit, isInFolder bool) func(*borrow.Loan, func(Visit) bool) {
	return func(loan *borrow.Loan, visit func(Visit) bool) {
		if container, ok := v.Entry.Dir.(index.Prefetcher); ok && isInFolder {
			defer container.Discard()
		}
		defer loan.Release()
		tops, err := loan.Open()
		if err != nil {
			visit(v)
			v.Err = err
			visit(v)
			return
		}
		v.Entry.Dir = tops[0]
		f.walk(loan.Context(), v, visit)
	}
}
