package containers

import (
	"sync"

	"github.com/zeebo/xxh3"
)

// maxWarnings is the most distinct warnings that are reported for one source. It bounds the memory
// that a hostile source can use through them.
const maxWarnings = 1 << 16

// warnings passes warnings on to [Options.Warn], and drops duplicates. A part of a tree may be
// parsed many times, and would otherwise repeat its warnings each time.
type warnings struct {
	warn func(message string) // may be nil

	mu   sync.Mutex
	told map[uint64]bool // the hashes of the messages that have been reported
}

// about returns a function that reports a warning, prefixed with the given name of a source.
func (w *warnings) about(name string) func(message string) {
	return func(message string) {
		if w.warn == nil {
			return
		}
		message = name + ": " + message
		switch number := w.admit(xxh3.HashString(message)); {
		case number == maxWarnings:
			w.warn(name + ": further warnings are left out")
		case number > 0:
			w.warn(message)
		}
	}
}

// admit records the hash of a warning, and returns how many warnings have been recorded, including
// this one. It returns 0 if the warning is a duplicate, or if maxWarnings had already been reached.
func (w *warnings) admit(hash uint64) int {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.told[hash] || len(w.told) == maxWarnings {
		return 0
	}
	w.told[hash] = true
	return len(w.told)
}
