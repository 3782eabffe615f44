// Package lazy computes values on first use, once for all callers.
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

// retryAfter is how long a transient failure, such as a full disk, is repeated
// to callers before the load is tried again. Without the pause, a walk would
// redo a doomed decompression for every file.
const retryAfter = time.Second

// promptRetries is how many failures of the network in a row are tried again at
// once. The load has had its own pauses, and the server may be back.
const promptRetries = 8

// A Value is loaded when it is first needed. It keeps its result, or the damage
// that it met, for good.
type Value[T any] struct {
	load    func(context.Context) (T, error)
	current atomic.Pointer[attempt[T]]
}

type attempt[T any] struct {
	done    chan struct{}
	value   T
	err     error
	expires time.Time // zero if the outcome is final
	number  int       // counting from 0
}

// New returns a Value that load computes. The context given to load is never
// cancelled.
func New[T any](load func(context.Context) (T, error)) *Value[T] {
	return &Value[T]{load: load}
}

// Get returns the value, treating ctx as package index describes.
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

// Reset drops the outcome of a load that has ended, so that the next Get loads again.
func (v *Value[T]) Reset() { v.ResetIf(func(T) bool { return true }) }

// ResetIf is like [Value.Reset], but drops only a value that isBad accepts. A caller
// that has found a value to be bad uses it to spare one that has been loaded since.
func (v *Value[T]) ResetIf(isBad func(T) bool) {
	if a := v.current.Load(); a != nil && a.finished() && isBad(a.value) {
		v.current.CompareAndSwap(a, nil)
	}
}

// Start begins the load in the background, unless Get would not begin one.
func (v *Value[T]) Start() {
	if a := v.current.Load(); a == nil || a.expired() {
		v.start(a, true)
	}
}

// start replaces the attempt old, and returns whichever attempt did.
func (v *Value[T]) start(old *attempt[T], background bool) *attempt[T] {
	a := &attempt[T]{done: make(chan struct{})}
	if old != nil {
		a.number = old.number + 1
	}
	for !v.current.CompareAndSwap(old, a) {
		if other := v.current.Load(); other != nil {
			return other
		}
		old = nil // It has been reset.
	}
	if background {
		go a.run(v.load)
	} else {
		a.run(v.load)
	}
	return a
}

func (a *attempt[T]) run(load func(context.Context) (T, error)) {
	defer close(a.done)
	defer func() {
		// No caller's recover reaches this goroutine.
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
