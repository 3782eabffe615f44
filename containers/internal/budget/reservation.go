package budget

import (
	"context"
	"slices"
)

// A reservation is a job's place in the line.
type reservation struct {
	ledger   *Ledger
	accounts []*Account
	unopened int // how many containers have yet to tell their size
}

type reservationKey struct{}

// Reserve takes the next place in the line for a job that will hold the given number
// of containers. Those that join it get room together, and only as far as all earlier
// jobs still fit. So the job must be able to reach release without any later one.
//
// Within another job's context, it is a part of that job.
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

// Leave releases the reservation of ctx early, if it has one. It is for a job whose
// source turns out to have many containers, which then take their own places.
func Leave(ctx context.Context) {
	if r, ok := ctx.Value(reservationKey{}).(*reservation); ok {
		r.release()
	}
}

// Join makes the container a part of the reservation of ctx, if it has one. Call
// opened once [Account.Expect] has had its turn.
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
