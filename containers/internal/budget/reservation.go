package budget

import (
	"context"
	"slices"
)

// A reservation stands for one job, from Reserve until its release.
type reservation struct {
	ledger   *Ledger
	accounts []*Account // those of the containers that have joined it
	unopened int        // how many of the job's containers have not reported their size yet
}

type reservationKey struct{}

// Reserve announces a job that will have the given number of containers open at once. Each of them
// passes the returned context to [Account.Join]. Their requests are then granted only as far as all
// earlier jobs still fit. So the job must be able to reach release without waiting for a later job.
//
// If ctx belongs to a job that has not been released, the new job is a part of that one, and
// release does nothing.
func (l *Ledger) Reserve(ctx context.Context, containers int) (_ context.Context, release func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if outer, ok := ctx.Value(reservationKey{}).(*reservation); ok && slices.Contains(l.jobs, outer) {
		return ctx, func() {}
	}
	r := &reservation{ledger: l, unopened: containers}
	l.jobs = append(l.jobs, r)
	return context.WithValue(ctx, reservationKey{}, r), r.release
}

func (r *reservation) release() {
	l := r.ledger
	l.mu.Lock()
	defer l.mu.Unlock()
	l.jobs = slices.DeleteFunc(l.jobs, func(other *reservation) bool { return other == r })
	l.wake()
}

// Leave releases the reservation of ctx early, if it has one. It is for a job whose source turns
// out to be a folder or a repository. Each container in that source becomes a job of its own.
func Leave(ctx context.Context) {
	if r, ok := ctx.Value(reservationKey{}).(*reservation); ok {
		r.release()
	}
}

// Join makes the container a part of the job that ctx belongs to, if there is one. Call opened once
// the container is open, and has had its chance to call [Account.Expect].
func (a *Account) Join(ctx context.Context) (opened func()) {
	r, ok := ctx.Value(reservationKey{}).(*reservation)
	if !ok {
		return func() {}
	}
	a.update(func() {
		if !slices.Contains(r.accounts, a) {
			r.accounts = append(r.accounts, a)
		}
	})
	return func() { a.update(func() { r.unopened = max(r.unopened-1, 0) }) }
}
