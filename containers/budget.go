package containers

import (
	"context"

	"github.com/binfs/binfs/containers/internal/budget"
)

// Reserve is for a program that reads containers on several goroutines, and would
// rather have them take turns than fail when the cache's disk or descriptors run short.
//
// It takes the next place in a line, for a job that will hold count containers at once.
// The job passes the returned context to the Open or Lend of each, and calls release
// when it has given them back. Their reads wait until there is room for them together,
// beside that of all earlier jobs. So a job must never wait for a later one.
//
// Within another job's context, the new job is a part of that one.
func Reserve(ctx context.Context, count int) (_ context.Context, release func()) {
	return budget.Process.Reserve(ctx, count)
}

// TryAcquireDescriptors is for files of the program's own that it could do without. It
// takes n of the descriptors that containers may use, until release is called. It
// closes idle containers for that, but never waits.
func TryAcquireDescriptors(n int) (release func(), ok bool) {
	account := budget.Process.NewAccount(budget.Disk{}, nil)
	if !account.TryDescriptors(n) {
		account.Close()
		return nil, false
	}
	return account.Close, true
}
