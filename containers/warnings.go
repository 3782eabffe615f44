package containers

import (
	"sync"

	"github.com/zeebo/xxh3"
)

// maxWarnings bounds the memory that a hostile source can take through warnings.
const maxWarnings = 1 << 16

// warnings passes each warning on once. A part of a tree may be indexed many
// times, and would warn each time.
type warnings struct {
	warn func(message string) // may be nil

	mu   sync.Mutex
	told map[uint64]bool // by hash
}

// about returns the function that warns about the named source.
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

// admit returns the number of a new warning, counting from 1, and otherwise 0.
func (w *warnings) admit(hash uint64) int {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.told[hash] || len(w.told) == maxWarnings {
		return 0
	}
	w.told[hash] = true
	return len(w.told)
}
