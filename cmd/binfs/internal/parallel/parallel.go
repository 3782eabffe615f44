// Package parallel runs jobs on several goroutines, and delivers their results in the order in
// which the jobs were submitted. Commands such as grep, find, verify and diff use it to work on
// many files at once and still print in a fixed order.
//
// It has three layers:
//
//   - [Ordered] runs arbitrary jobs, and [Map] is its simplest use.
//   - [Steps] builds on Ordered. It groups the steps of a walk, such as "search this file", into
//     jobs, and makes each job a loan (see package borrow) for the containers that it reads.
//   - [Walk] builds on Steps, and visits every entry of one tree.
package parallel

import (
	"cmp"
	"context"
	"iter"
	"runtime"
)

// A Job is one piece of work.
type Job[T any] struct {
	// Run does the work, and passes each result to emit, which reports whether more results are
	// wanted. Run may be nil.
	//
	// worker is a number from 0 to [Limits.Workers]-1. No two jobs run with the same number at the
	// same time, so it can be used as an index into per-worker buffers.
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
	// Results is how many undelivered results a job may buffer before emit blocks. The default is
	// 1.
	Results int
}

// A queued is a job that has been submitted. Its results channel is closed when it has ended.
type queued[T any] struct {
	Job[T]
	results chan T
}

// Ordered calls plan on a goroutine of its own, runs the jobs that plan submits, and yields their
// results in the order of submission. submit blocks while [Limits.Ahead] jobs are waiting.
//
// If the caller stops early, the context of plan and of the jobs is cancelled. Ordered does not
// wait for them to end, since one of them may be waiting for a server. If ctx is cancelled, results
// may be dropped without notice, so the caller must check ctx afterwards.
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

// discard finishes the remaining jobs in order, after the caller of [Ordered] has stopped early.
func discard[T any](current queued[T], rest <-chan queued[T]) {
	current.finish()
	for job := range rest {
		job.finish()
	}
}

// Map yields the result of f for each item, in order. It runs f on one goroutine for each
// processor.
func Map[S, T any](ctx context.Context, items []S, f func(context.Context, S) T) iter.Seq[T] {
	return Ordered(ctx, Limits{Ahead: len(items)}, func(_ context.Context, submit func(Job[T])) {
		for _, item := range items {
			submit(Job[T]{Run: func(ctx context.Context, _ int, emit func(T) bool) { emit(f(ctx, item)) }})
		}
	})
}
