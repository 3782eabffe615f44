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

// maxReading limits the jobs in progress while content is being read, and the workers for local
// sources. Each job may keep the decompressed content of two containers until its results have been
// used, whatever --cache-size says.
const maxReading = 4

// A comparison is two trees, and how to compare them.
type comparison struct {
	Options
	sides [2]Side
}

// An outcome is the result of examining one step: a value, or an error.
type outcome[T any] struct {
	value   T
	trouble *Error
}

// An examiner computes a value for a node, such as its [Change]. tell reports whether the value is
// to be yielded. Each goroutine has its own examiner.
type examiner[T any] func(context.Context, node) (value T, tell bool, trouble *Error)

// A task is what a worker is given. It is either a step to examine, or the outcome of a step that
// has been examined already, which the worker only passes on to keep the results in order.
type task[T any] struct {
	step
	examined *outcome[T]
}

// examine walks the two trees, runs examiners on the nodes in parallel, and yields their values and
// errors in the order of the walk. A container of a folder or a repository stays open until its
// results have been used.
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
			// A directory is examined at once, since an error must stop the walk from entering it.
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

// walkBorrowed opens loan, which is for the containers of n, and visits everything below n.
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

// run examines s, and emits the outcome if there is a value to yield or an error. It reports
// whether there was no error.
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
