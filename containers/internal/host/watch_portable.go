//go:build !linux || portable

package host

import "os"

// A Watch records the events that happen to one file. Only Linux supports it.
type Watch struct{}

// NewWatch always returns nil, which means that writes to the file cannot be detected by a watch.
func NewWatch(*os.File) *Watch { return nil }

// Events returns no events.
func (*Watch) Events() Events { return 0 }

// Close ends the watch.
func (*Watch) Close() {}
