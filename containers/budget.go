package containers

import (
	"context"

	"github.com/binfs/binfs/containers/internal/budget"
)

// Reserve announces a job, which is a piece of work that will have count containers open at once.
// It is for a program that reads containers on several goroutines. When disk space for the cache or
// file descriptors run short, jobs take turns instead of failing.
//
// Jobs are served in the order of their calls to Reserve, which itself never waits. A job's reads
// wait until there are enough resources for all of its containers and for all earlier jobs. So a
// job must never wait for a later job, or the two may deadlock.
//
// The job passes the returned context to whatever opens each of its containers. For a container in
// a folder or a repository, that is [github.com/binfs/binfs/index.Lender.Lend]. Call Reserve first,
// and release in the opposite order: give every container back, and only then release the job.
// Deferred calls do that:
//
//	func search(ctx context.Context, lender index.Lender) error {
//		ctx, releaseJob := containers.Reserve(ctx, 1)
//		defer releaseJob() // runs last
//
//		top, releaseContainer, err := lender.Lend(ctx)
//		if err != nil {
//			return err
//		}
//		defer releaseContainer() // runs first
//
//		return searchDir(ctx, top)
//	}
//
// A job may also pass the context to [Open], and must then close the [Container] before it calls
// release. Call release even if opening fails. If results are consumed in a fixed order, call
// Reserve for each job in that order on one goroutine, and leave the rest to the workers.
//
// If ctx belongs to a job that has not been released, the new job is a part of that one, and
// release does nothing.
func Reserve(ctx context.Context, count int) (_ context.Context, release func()) {
	return budget.Process.Reserve(ctx, count)
}

// TryAcquireDescriptors sets aside n file descriptors for the program's own files, out of those
// that containers may use, until release is called. It closes idle containers if necessary. It
// never waits, and reports false if n descriptors cannot be spared, so it suits files that the
// program could do without.
//
// Most programs do not need TryAcquireDescriptors. The binfs command uses it to decide how many
// files to keep open while it extracts.
func TryAcquireDescriptors(n int) (release func(), ok bool) {
	account := budget.Process.NewAccount(budget.Disk{}, nil)
	if !account.TryDescriptors(n) {
		account.Close()
		return nil, false
	}
	return account.Close, true
}
