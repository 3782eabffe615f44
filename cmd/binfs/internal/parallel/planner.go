package parallel

import (
	"context"
	"iter"

	"github.com/binfs/binfs/cmd/binfs/internal/borrow"
	"github.com/binfs/binfs/index"
)

const (
	// A batch of steps is handed to a worker once it has batchSteps steps, or once its steps will
	// read batchBytes bytes.
	batchSteps = 64
	batchBytes = 1 << 20

	// RemoteWorkers is the number of workers for a remote source. It is large because they mostly
	// wait for the network.
	RemoteWorkers = 16
)

// A StepFunc performs one step of a walk, and passes its results to emit. It reports whether the
// walk may continue below the step, which matters only within a job of [Planner.AddContainers].
// Each worker has its own StepFunc.
type StepFunc[S, T any] func(ctx context.Context, step S, emit func(T) bool) (descend bool)

// A Planner turns the steps of a walk into jobs. All the steps within a container of a folder or a
// repository form one job, and other steps are grouped into batches.
type Planner[S, T any] struct {
	ctx     context.Context
	submit  func(Job[T])
	workers []StepFunc[S, T]
	batch   []S   // the steps that have not been submitted yet
	bytes   int64 // how much the steps in batch will read
}

// Steps calls walk with a [Planner], runs the steps that walk adds, and yields their results in the
// order in which the steps were added. It calls newWorker once for each worker. limits.Workers must
// be set, and limits.Results is ignored.
func Steps[S, T any](ctx context.Context, limits Limits, newWorker func() StepFunc[S, T], walk func(context.Context, *Planner[S, T])) iter.Seq[T] {
	limits.Results = batchSteps
	return Ordered(ctx, limits, func(ctx context.Context, submit func(Job[T])) {
		p := &Planner[S, T]{ctx: ctx, submit: submit}
		for range limits.Workers {
			p.workers = append(p.workers, newWorker())
		}
		walk(ctx, p)
		p.flush()
	})
}

// Add adds a step to the current batch. bytes is an estimate of how much the step will read.
func (p *Planner[S, T]) Add(step S, bytes int64) {
	p.batch, p.bytes = append(p.batch, step), p.bytes+min(bytes, batchBytes)
	if len(p.batch) == batchSteps || p.bytes >= batchBytes {
		p.flush()
	}
}

// flush submits the current batch as a job, unless it is empty.
func (p *Planner[S, T]) flush() {
	batch := p.batch
	if len(batch) == 0 {
		return
	}
	p.batch, p.bytes = nil, 0
	// A step may open a source of its own, such as a container in a compressed file.
	p.addJob(borrow.Source(p.ctx), func(loan *borrow.Loan, do func(S) bool) {
		defer loan.Release()
		for _, step := range batch {
			do(step)
		}
	})
}

// AddContainers adds a job that borrows the containers among dirs. A worker calls walk, which
// opens the loan and passes each step within the containers to do. The loan lasts until the
// job's results have been used, unless walk releases it sooner.
func (p *Planner[S, T]) AddContainers(dirs []index.Dir, walk func(loan *borrow.Loan, do func(S) bool)) {
	p.flush()
	p.addJob(borrow.Dirs(p.ctx, dirs...), walk)
}

// addJob submits a job. Its loan was made on the planner's goroutine, so that jobs get disk
// space in the order in which their results are needed.
func (p *Planner[S, T]) addJob(loan *borrow.Loan, walk func(*borrow.Loan, func(S) bool)) {
	ctx := loan.Context()
	p.submit(Job[T]{
		Run: func(_ context.Context, worker int, emit func(T) bool) {
			walk(loan, func(step S) bool { return ctx.Err() == nil && p.workers[worker](ctx, step, emit) })
		},
		Release: loan.Release,
	})
}
