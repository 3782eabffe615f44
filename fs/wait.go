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

// wait calls op for a request, and turns its error into the answer.
//
// The kernel interrupts a request for any signal, even Ctrl-Z, and hands EINTR
// to programs that do not expect it. So wait gives up only for a caller that is
// being killed.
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

// waitBriefly serves the read-ahead helper, which must not hold the mount for
// long. Its failures are not logged, since nobody has asked for those files.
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

// abandonable runs op in the background, for as long as it is wanted. The function
// that it returns waits for the outcome, and its context can end that wait even
// where op reads without one.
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

// untilGone returns a context that also ends when the thread that made a request
// has. The kernel never interrupts a read that it started ahead of a program, even
// if that is killed, and the read would keep its place in the queue. Whoever else wants
// those pages asks for them again.
func untilGone(ctx context.Context) (context.Context, context.CancelFunc) {
	const pollTime = 250 * time.Millisecond
	thread := int(callerOf(ctx))
	gone := func() bool { return errors.Is(unix.Kill(thread, 0), unix.ESRCH) }
	ctx, cancel := context.WithCancel(ctx)
	if thread == 0 || gone() {
		return ctx, cancel // It cannot be seen from here.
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

// whenKilled returns a context that is done once a thread has a fatal signal.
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

// harmless are the signals that do not end a process by default.
const harmless = 1<<(unix.SIGCHLD-1) | 1<<(unix.SIGCONT-1) | 1<<(unix.SIGURG-1) | 1<<(unix.SIGWINCH-1) |
	1<<(unix.SIGSTOP-1) | 1<<(unix.SIGTSTP-1) | 1<<(unix.SIGTTIN-1) | 1<<(unix.SIGTTOU-1)

// isDying is also true of a thread that cannot be seen, as from a container:
// a wrong EINTR is better than a process that cannot be killed.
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
