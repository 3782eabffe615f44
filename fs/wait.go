//go:build linux

package fs

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/fs/internal/ahead"
	"github.com/binfs/binfs/index"
)

// wait calls op on behalf of a request, and returns its result or the errno for its error.
//
// The kernel interrupts a request for any signal, even Ctrl-Z, and would pass EINTR on to programs
// that do not expect it. So when the request is interrupted, wait calls op again, and gives up only
// if the calling program is being killed.
func wait[T any](ctx context.Context, n *node, op func(context.Context) (T, error)) (T, syscall.Errno) {
	if n.fs.readAhead.IsHelper(callerOf(ctx)) {
		return waitBriefly(op)
	}
	if n.origin.Remote {
		wanted, abandon := context.WithCancel(context.Background())
		defer abandon()
		op = abandonable(wanted, n.fs, op)
	}
	result, err := op(ctx)
	if errors.Is(err, context.Canceled) && ctx.Err() != nil {
		killed, stop := whenKilled(callerOf(ctx))
		defer stop()
		result, err = op(killed)
	}
	if err != nil {
		return result, n.fail(err)
	}
	return result, 0
}

// waitBriefly is wait for a request from the read-ahead helper. It gives up after a short time, so
// that the helper does not keep the mount in use. It logs no failure, since no program has asked
// for those files.
func waitBriefly[T any](op func(context.Context) (T, error)) (T, syscall.Errno) {
	result, err := op(index.NoWait())
	if errors.Is(err, context.Canceled) {
		ctx, cancel := context.WithTimeout(context.Background(), ahead.IdleTime)
		defer cancel()
		result, err = op(ctx)
	}
	if err != nil {
		return result, syscall.EIO
	}
	return result, 0
}

// abandonable starts op in the background with the context wanted, and returns a function that
// waits for its outcome. That wait ends when its own context does, even if op is stuck in a read
// from the network that takes no context.
func abandonable[T any](wanted context.Context, f *filesystem, op func(context.Context) (T, error)) func(context.Context) (T, error) {
	var result T
	err, done := errors.New("internal error"), make(chan struct{})
	go f.recovering(func() {
		defer close(done)
		result, err = op(wanted)
	})
	return func(ctx context.Context) (none T, _ error) {
		select {
		case <-done:
			return result, err
		case <-ctx.Done():
			return none, ctx.Err()
		}
	}
}

// untilGone returns a context like ctx that is also cancelled when the thread that made the request
// has exited. The kernel never interrupts a read that it has started ahead of a program, even if
// the program is killed. Such a read would go on waiting for its download. It is safe to fail it,
// since any other program that wants those pages asks for them again.
func untilGone(ctx context.Context) (context.Context, context.CancelFunc) {
	const pollTime = 250 * time.Millisecond
	thread := int(callerOf(ctx))
	gone := func() bool { return errors.Is(unix.Kill(thread, 0), unix.ESRCH) }
	ctx, cancel := context.WithCancel(ctx)
	if thread == 0 || gone() {
		return ctx, cancel // The thread is not visible here, as from another PID namespace.
	}
	go func() {
		defer cancel()
		for poll := time.Tick(pollTime); ; {
			select {
			case <-ctx.Done():
				return
			case <-poll:
				if gone() {
					return
				}
			}
		}
	}()
	return ctx, cancel
}

// callerOf returns the ID of the thread that made a request, or 0.
func callerOf(ctx context.Context) uint32 {
	if caller, ok := fuse.FromContext(ctx); ok {
		return caller.Pid
	}
	return 0
}

// whenKilled returns a context that is cancelled once the thread has a fatal signal pending.
func whenKilled(thread uint32) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		defer cancel()
		for poll := time.Tick(20 * time.Millisecond); ctx.Err() == nil && !isDying(thread); {
			<-poll
		}
	}()
	return ctx, cancel
}

// harmless is the mask of the signals that do not end a process by default.
const harmless = 1<<(unix.SIGCHLD-1) | 1<<(unix.SIGCONT-1) | 1<<(unix.SIGURG-1) | 1<<(unix.SIGWINCH-1) |
	1<<(unix.SIGSTOP-1) | 1<<(unix.SIGTSTP-1) | 1<<(unix.SIGTTIN-1) | 1<<(unix.SIGTTOU-1)

// isDying reports whether a thread has a pending signal that will kill it. It is also true of a
// thread that is not visible, as from another PID namespace. A wrong EINTR is better than a process
// that cannot be killed.
func isDying(thread uint32) bool {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", thread))
	if err != nil {
		return true
	}
	var pending, survivable uint64 = 0, harmless
	for line := range strings.Lines(string(status)) {
		name, value, _ := strings.Cut(line, ":")
		mask, _ := strconv.ParseUint(strings.TrimSpace(value), 16, 64) // The other lines do not matter.
		switch name {
		case "SigPnd", "ShdPnd":
			pending |= mask
		case "SigBlk", "SigIgn", "SigCgt":
			survivable |= mask
		}
	}
	return pending&^survivable != 0
}
