//go:build linux && !portable

package serve

import (
	"os"
	"runtime"
	"strconv"

	"golang.org/x/sys/unix"
)

// scheduleAsBatch gives the server's threads the scheduling policy SCHED_BATCH, unless the user has
// chosen a policy other than the default. A thread that a request wakes then does not preempt the
// program that made the request. That program is about to wait anyway, or else has more requests to
// make, which are then served together.
func scheduleAsBatch() {
	threads, _ := os.ReadDir("/proc/self/task") // Later threads inherit the policy. Without /proc, the server is only slower.
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name()) // They are all numbers.
		if attr, err := unix.SchedGetAttr(id, 0); err == nil && attr.Policy == unix.SCHED_NORMAL {
			attr.Policy = unix.SCHED_BATCH
			_ = unix.SchedSetAttr(id, attr, 0) // The thread may have ended.
		}
	}
}

// addSpareProcs raises GOMAXPROCS above the number of threads that wait for FUSE requests, unless
// the user has set it. With no processor to spare, the Go runtime keeps taking processors away from
// those blocked threads, and wakes thousands of times a second to do so. go-fuse derives the number
// of those threads from GOMAXPROCS when it mounts, so addSpareProcs must be called after mounting.
func addSpareProcs() {
	const maxReaders, spare = 16, 4
	if procs := runtime.GOMAXPROCS(0); os.Getenv("GOMAXPROCS") == "" && procs < maxReaders+spare {
		runtime.GOMAXPROCS(min(procs, maxReaders) + spare)
	}
}
