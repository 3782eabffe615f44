// Package gc tunes the garbage collector for commands whose peak of memory matters.
package gc

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// Pace lets a large heap grow between collections by less than the runtime would,
// which is to double it. It lasts until the process ends.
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
		runtime.AddCleanup(new(*byte), adjust, struct{}{}) // It runs after the next collection.
	}
	adjust(struct{}{})
}
