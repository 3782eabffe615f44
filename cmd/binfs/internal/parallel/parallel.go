// Package parallel runs jobs on several goroutines, and delivers their results
// in the order in which the jobs were submitted.
package parallel

import (
	"cmp"
	"context"
	"iter"
	"runtime"
)

// A Job is one piece of work.
type Job[T any] struct {
	// Run does the work, and passes each result to emit, which reports whether
	// more are wanted. worker is below [Limits.Workers], and no two jobs run with
	// the same one at a time, so it can index buffers. Run may be nil.
	Run func(ctx context.Context, worker int, emit func(T) bool)
	// Release, if not nil, is called once this job and all earlier ones have ended
	// and their results have been used or dropped. It is called even if Run is not.
	Release func()
}

// Limits bounds the goroutines and the memory of [Ordered].
type Limits struct {
	Workers int // by default one for each processor
	// Ahead is how many jobs may be submitted beyond the one whose results are
	// being delivered. The default is twice the workers.
	Ahead int
	// Results is how many results a job may hold before emit waits. The default is 1.
	Results int
}

// A queued job has been submitted. results is closed when it has ended.
type queued[T any] struct {
	Job[T]
	results chan T
}

// Ordered calls plan on a goroutine of its own, runs the jobs that it submits,
// and yields their results in order. submit waits while the limits are reached.
//
// If the caller stops early, the context of plan and of the jobs is cancelled,
// and they end in the background: one of them may be waiting for a server. If ctx
// is cancelled, results go missing, so the caller must check it afterwards.
func Ordered[T any](ctx context.Context, limits Limits, plan func(ctx context.Context, submit func(Job[T]))) iter.Seq[T] {
	workers := cmp.Or(limits.Workers, runtime.GOMAXPROCS(0))
	ahead := cmp.Or(limits.Ahead, 2*workers)
	return func(yield func(T) bool) {
		ctx, cancel := context.WithCancel(ctx)
		waiting, inOrder := make(chan queued[T], ahead), make(chan queued[T], ahead)
		for worker := range workers {
			go func() {
				for job := range waiting {
					job.run(ctx, worker)
				}
			}()
		}
		go func() {
			defer close(inOrder)
			defer close(waiting)
			plan(ctx, func(job Job[T]) {
				q := queued[T]{job, make(chan T, max(limits.Results, 1))}
				inOrder <- q
				waiting <- q
			})
		}()

		defer cancel()
		for job := range inOrder {
			for result := range job.results {
				if !yield(result) {
					go discard(job, inOrder)
					return
				}
			}
			job.finish()
		}
	}
}

func (q queued[T]) run(ctx context.Context, worker int) {
	defer close(q.results)
	if q.Run == nil || ctx.Err() != nil {
		return
	}
	q.Run(ctx, worker, func(result T) bool {
		select {
		case q.results <- result:
			return ctx.Err() == nil
		case <-ctx.Done():
			return false
		}
	})
}

// finish waits for the job to end, drops its remaining results and releases it.
func (q queued[T]) finish() {
	for range q.results {
	}
	if q.Release != nil {
		q.Release()
	}
}

func discard[T any](current queued[T], rest <-chan queued[T]) {
	current.finish()
	for job := range rest {
		job.finish()
	}
}

// Map yields f of each item, in order, with a worker for each processor.
func Map[S, T any](ctx context.Context, items []S, f func(context.Context, S) T) iter.Seq[T] {
	return Ordered(ctx, Limits{Ahead: len(items)}, func(_ context.Context, submit func(Job[T])) {
		for _, item := range items {
			submit(Job[T]{Run: func(ctx context.Context, _ int, emit func(T) bool) { emit(f(ctx, item)) }})
		}
	})
}
