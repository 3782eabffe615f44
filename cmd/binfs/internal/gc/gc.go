// Package gc tunes the garbage collector for the commands whose peak memory use matters: diff, and
// the server of a mount.
package gc

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// Pace makes the garbage collector run more often when the heap is large, for the rest of the
// process's life. It does nothing if the user has set GOGC.
//
// By default, the heap may double between collections. With Pace it may grow by 35%, by 48 MiB, or
// to the largest size allowed so far, whichever is most, but never to more than double.
func Pace() {
	const leastPercent, mostPercent, room = 35, 100, 48 << 20
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	var peak uint64 // the largest heap that has been allowed so far
	var adjust func(struct{})
	adjust = func(struct{}) {
		metrics.Read(live)
		size := max(live[0].Value.Uint64(), 1)
		// Growing to an earlier peak again costs no more memory, and saves collections.
		peak = max(peak, size+room, size+size*leastPercent/100)
		debug.SetGCPercent(int(min(100*(peak-size)/size, mostPercent)))
		runtime.AddCleanup(new(*byte), adjust, struct{}{}) // This calls adjust again after the next collection.
	}
	adjust(struct{}{})
}
