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
	var adjust func(struct{})
	adjust = func(struct{}) {
		metrics.Read(live)
		percent := 100 * room / max(live[0].Value.Uint64(), 1)
		debug.SetGCPercent(int(min(max(percent, leastPercent), mostPercent)))
		runtime.AddCleanup(new(*byte), adjust, struct{}{}) // It runs after the next collection.
	}
	adjust(struct{}{})
}
