package compare

import (
	"context"
	"iter"
	"path"
	"runtime"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/borrow"
	"github.com/binfs/binfs/cmd/binfs/internal/parallel"
	"github.com/binfs/binfs/index"
)

// maxReading bounds the jobs in hand when content is read. Each may keep that of two
// containers until its results have been used, whatever --cache-size says.
const maxReading = 4

// A comparison is two trees, and how to compare them.
type comparison struct {
	Options
	sides [2]Side
}

// An outcome is what has been found out about one step.
type outcome[T any] struct {
	value   T
	trouble *Error
}

// An examiner looks at a node, and reports whether it has something to tell.
// Each goroutine has its own.
type examiner[T any] func(context.Context, node) (value T, tell bool, trouble *Error)

// A task is a step for a worker, or else the outcome of one that has been examined.
type task[T any] struct {
	step
	examined *outcome[T]
}

// examine walks the trees, and yields in their order what the examiners tell. A
// container of a folder or a repository stays open until its results have been used.
func examine[T any](ctx context.Context, trees *comparison, newExaminer func() examiner[T]) iter.Seq[outcome[T]] {
	limits := parallel.Limits{Workers: min(runtime.GOMAXPROCS(0), maxReading)}
	for _, s := range trees.sides {
		if s.Root.Origin != nil && s.Root.Origin.Remote {
			limits.Workers = parallel.RemoteWorkers
		}
	}
	if trees.Detail != Brief {
		limits.Ahead = maxReading - 1
	}
	newWorker := func() parallel.StepFunc[task[T], outcome[T]] {
		e := newExaminer()
		return func(ctx context.Context, t task[T], emit func(outcome[T]) bool) bool {
			if t.examined != nil {
				return emit(*t.examined)
			}
			return e.run(ctx, t.step, emit)
		}
	}
	return parallel.Steps(ctx, limits, newWorker, func(ctx context.Context, p *parallel.Planner[task[T], outcome[T]]) {
		own := newExaminer()
		add := func(ctx context.Context, s step) (descend bool) {
			if !s.entries.hasDir() {
				p.Add(task[T]{step: s}, 0)
				return true
			}
			// A directory is examined at once, since trouble with it ends the walk there.
			return own.run(ctx, s, func(o outcome[T]) bool {
				p.Add(task[T]{examined: &o}, 0)
				return true
			})
		}
		delegate := func(n node) bool {
			p.AddContainers(n.entries.dirs(), func(loan *borrow.Loan, do func(task[T]) bool) {
				trees.walkBorrowed(loan, n, func(_ context.Context, s step) bool { return do(task[T]{step: s}) })
			})
			return true
		}
		walker{comparison: trees, visit: add, delegate: delegate}.walk(ctx)
	})
}

// walkBorrowed opens the loan of a node's containers, and visits everything below the node.
func (c *comparison) walkBorrowed(loan *borrow.Loan, n node, visit func(context.Context, step) bool) {
	tops, err := loan.Open()
	if err != nil {
		visit(loan.Context(), step{n, &Error{Side: len(tops), Err: err}})
		return
	}
	for side, e := range n.entries {
		if e != nil && isContainer(e) {
			n.entries[side] = &index.Entry{Dir: tops[side]}
		}
	}
	walker{comparison: c, visit: visit}.children(loan.Context(), n)
}

// run examines a step, and reports whether that went well.
func (e examiner[T]) run(ctx context.Context, s step, emit func(outcome[T]) bool) bool {
	o, tell := outcome[T]{trouble: s.trouble}, false
	if o.trouble == nil {
		o.value, tell, o.trouble = e(ctx, s.node)
	}
	if o.trouble != nil && o.trouble.Path == "" {
		o.trouble.Path = s.path(o.trouble.Side)
	}
	if tell || o.trouble != nil {
		emit(o)
	}
	return o.trouble == nil
}

// path returns the node's path on one side, as it is printed.
func (n node) path(side int) string { return path.Clean(strings.TrimLeft(n.paths[side], "/")) }
