// Package borrow keeps containers open while a job reads them. A job is a piece of a
// command's work, such as searching one package, and several jobs run at once.
//
// An open container keeps its decompressed content in a cache on disk. When that disk is short of
// space, binfs closes the containers that nobody is using, if they belong to a folder or a
// repository of packages. A job therefore borrows the ones that it reads:
//
//	loan := borrow.Dirs(ctx, entry.Dir)
//	defer loan.Release()
//	tops, err := loan.Open()
//
// Loans get disk space and file descriptors in the order in which they were made, and a read
// waits until its own loan and all earlier ones fit. So jobs take turns on a small disk
// instead of failing. In return, a job must be able to finish without waiting for a job whose
// loan was made later.
//
// This is the only package of the command that calls [containers.Reserve] and [index.Lender.Lend],
// so that they are always used together and in that order.
package borrow

import (
	"context"
	"slices"
	"sync"

	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

// A Loan is one job's use of some containers. It is not safe for concurrent use.
type Loan struct {
	ctx      context.Context // carries the reservation, which is the loan's position in the order
	dirs     []index.Dir
	releases []func() // the reservation's, and then one for each directory; nil where there is none
}

// IsContainer reports whether dir is the top of a container in a folder or a repository.
// No other directory needs to be borrowed.
func IsContainer(dir index.Dir) bool {
	_, ok := dir.(index.Lender)
	return ok
}

// Dirs makes a loan of those dirs that are containers. Any other directory, or nil, needs no
// borrowing, and [Loan.Open] returns it unchanged.
//
// Dirs opens nothing and does not wait. So one goroutine can make the loans of many jobs in their
// order, and leave Open to the workers.
func Dirs(ctx context.Context, dirs ...index.Dir) *Loan {
	count := 0
	for _, dir := range dirs {
		if IsContainer(dir) {
			count++
		}
	}
	return reserve(ctx, count, dirs)
}

// Source makes a loan for a job that opens a source, such as a file or a URL, by itself. It does so
// by passing [Loan.Context] to a function such as [containers.Open]. The job must close the source
// before it calls Release.
func Source(ctx context.Context) *Loan { return reserve(ctx, 1, nil) }

func reserve(ctx context.Context, count int, dirs []index.Dir) *Loan {
	l := &Loan{dirs: dirs, releases: make([]func(), 1+len(dirs))}
	l.ctx, l.releases[0] = containers.Reserve(ctx, count)
	return l
}

// Context returns the context in which the job must do its reading.
func (l *Loan) Context() context.Context { return l.ctx }

// Open opens the containers concurrently, and returns a directory to use in place of each
// that was given to [Dirs]. They are valid until Release. If a container does not open, Open
// returns its error, and only the directories that come before it. Call Open at most once.
func (l *Loan) Open() ([]index.Dir, error) {
	tops, errs := slices.Clone(l.dirs), make([]error, len(l.dirs))
	var opening sync.WaitGroup
	for i, dir := range l.dirs {
		if lender, ok := dir.(index.Lender); ok {
			opening.Go(func() { tops[i], l.releases[1+i], errs[i] = lender.Lend(l.ctx) })
		}
	}
	opening.Wait()
	if i := slices.IndexFunc(errs, func(err error) bool { return err != nil }); i >= 0 {
		return tops[:i], errs[i]
	}
	return tops, nil
}

// Release gives the containers back, and then lets later loans have their space. It must be
// called even if Open has failed or was never called. A second call does nothing.
func (l *Loan) Release() {
	for _, release := range slices.Backward(l.releases) {
		if release != nil {
			release()
		}
	}
	l.releases = nil
}
