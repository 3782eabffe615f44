//go:build linux && !portable

package serve

import (
	"os"
	"runtime"
	"strconv"

	"golang.org/x/sys/unix"
)

// scheduleAsBatch keeps the server's threads from taking the processor of whoever has
// woken them. That program is about to wait anyway, or else has more requests to make,
// which are then served in one go. A policy that the user has chosen stays.
func scheduleAsBatch() {
	threads, _ := os.ReadDir("/proc/self/task") // Later threads inherit it. Without /proc, it is only slower.
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name()) // They are all numbers.
		if attr, err := unix.SchedGetAttr(id, 0); err == nil && attr.Policy == unix.SCHED_NORMAL {
			attr.Policy = unix.SCHED_BATCH
			_ = unix.SchedSetAttr(id, attr, 0) // The thread may have ended.
		}
	}
}

// addSpareProcs gives the Go runtime more processors than there are threads that
// wait for requests. With none to spare, it keeps taking theirs away, and wakes
// thousands of times a second to do so. go-fuse fixes the number of those threads
// by GOMAXPROCS as it mounts, so this must come after.
func addSpareProcs() {
	const maxReaders, spare = 16, 4
	if procs := runtime.GOMAXPROCS(0); os.Getenv("GOMAXPROCS") == "" && procs < maxReaders+spare {
		runtime.GOMAXPROCS(min(procs, maxReaders) + spare)
	}
}
