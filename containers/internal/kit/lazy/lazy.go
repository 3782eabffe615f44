// Package lazy computes values on first use, once for all callers. The container formats use it to
// put off indexing, checking and decompressing until a result is needed.
//
// It distinguishes the two kinds of error that package wire defines. Damage is an error in a
// container's bytes, and is remembered. Any other error is transient, such as a full disk, and the
// computation is tried again later.
package lazy

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// retryAfter is how long a transient error, such as a full disk, is returned to callers before the
// load is tried again. Without the delay, a walk of the tree would repeat a failing decompression
// for every file.
const retryAfter = time.Second

// promptRetries is for how many attempts in a row a network error expires at once, without
// retryAfter. Such a load has already waited between its own retries, and the server may be back.
const promptRetries = 8

// A Value is the result of a function, the load, that is called when the result is first needed. A
// success or damage is kept until the Value is reset; after a transient error the load runs again.
// A Value is safe for concurrent use.
type Value[T any] struct {
	load    func(context.Context) (T, error)
	current atomic.Pointer[attempt[T]]
}

// An attempt is one run of a Value's load. Its outcome may be read once done is closed.
type attempt[T any] struct {
	done    chan struct{}
	value   T
	err     error
	expires time.Time // when to try again; zero if the outcome is final
	number  int       // how many attempts have failed before it
}

// New returns a Value that load computes. The context given to load is never
// cancelled.
func New[T any](load func(context.Context) (T, error)) *Value[T] {
	return &Value[T]{load: load}
}

// Get returns the value, and starts the load or waits for it if necessary. Cancelling ctx ends the
// wait but not the load, which other callers may share. If ctx is already done, Get starts nothing,
// and returns the outcome only if it is ready.
func (v *Value[T]) Get(ctx context.Context) (T, error) {
	var zero T
	a := v.current.Load()
	if a == nil || a.expired() {
		if err := ctx.Err(); err != nil {
			return zero, err
		}
		a = v.start(a, ctx.Done() != nil)
	}
	if !a.finished() {
		select {
		case <-a.done:
		case <-ctx.Done():
			return zero, ctx.Err()
		}
	}
	return a.value, a.err
}

// Reset drops the outcome of a finished load, so that the next Get loads again. It does not affect
// a load in progress.
func (v *Value[T]) Reset() { v.ResetIf(func(T) bool { return true }) }

// ResetIf is like [Value.Reset], but drops the value only if isBad returns true for it. A caller
// that has found a value to be bad uses ResetIf to avoid dropping a newer value that has been
// loaded since.
func (v *Value[T]) ResetIf(isBad func(T) bool) {
	if a := v.current.Load(); a != nil && a.finished() && isBad(a.value) {
		v.current.CompareAndSwap(a, nil)
	}
}

// Start begins the load in the background. It does nothing if a load is in progress, or has an
// outcome that is still valid.
func (v *Value[T]) Start() {
	if a := v.current.Load(); a == nil || a.expired() {
		v.start(a, true)
	}
}

// start replaces old, which may be nil, with a new attempt, and runs that on a new goroutine if
// background is set. If another caller has replaced old first, start returns that caller's attempt
// instead.
func (v *Value[T]) start(old *attempt[T], background bool) *attempt[T] {
	a := &attempt[T]{done: make(chan struct{})}
	if old != nil {
		a.number = old.number + 1
	}
	for !v.current.CompareAndSwap(old, a) {
		if other := v.current.Load(); other != nil {
			return other
		}
		old = nil // The Value was reset meanwhile.
	}
	if background {
		go a.run(v.load)
	} else {
		a.run(v.load)
	}
	return a
}

// run calls load, and records its outcome and when that expires.
func (a *attempt[T]) run(load func(context.Context) (T, error)) {
	defer close(a.done)
	defer func() {
		// Turn a panic into an error, since on a background goroutine no caller could recover it.
		if p := recover(); p != nil {
			a.err = fmt.Errorf("internal error: %v\n%s", p, debug.Stack())
		}
	}()
	a.value, a.err = load(context.Background())
	switch {
	case errors.Is(a.err, wire.ErrNetwork) && a.number < promptRetries:
		a.expires = time.Now()
	case wire.IsTransient(a.err):
		a.expires = time.Now().Add(retryAfter)
	}
}

func (a *attempt[T]) finished() bool {
	select {
	case <-a.done:
		return true
	default:
		return false
	}
}

func (a *attempt[T]) expired() bool {
	return a.finished() && !a.expires.IsZero() && !time.Now().Before(a.expires)
}
