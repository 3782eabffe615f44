package local

import (
	"os"
	"sync"

	"github.com/binfs/binfs/containers/internal/host"
)

// A stamp detects from a file's size and times whether the file has been written. A write sets the
// times before it changes a byte, so as long as they stay the same, everything read so far is
// valid.
//
// A writer can restore the modification time, but not the change time. However, chmod, mv and rm
// also update the change time, and only a watch can distinguish those from a write.
type stamp struct {
	file *os.File

	mu      sync.Mutex
	watch   *host.Watch // nil if a watch could miss writes
	last    host.Info
	changed bool
}

func newStamp(f *os.File, opened host.Info) (*stamp, error) {
	s := &stamp{file: f, last: opened, watch: host.NewWatch(f)}
	// The watch has seen no events from before it began, so any change since opening counts as a
	// write.
	now, err := restat(f)
	if err != nil {
		s.close()
		return nil, err
	}
	s.changed = !now.Unchanged(opened)
	return s, nil
}

// check returns [ErrChanged] if the file may have been written.
func (s *stamp) check() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, err := restat(s.file)
	if err != nil {
		return err
	}
	if !now.Unchanged(s.last) && !s.isHarmless(now) {
		s.changed = true
	}
	if s.changed {
		return ErrChanged
	}
	s.last = now
	return nil
}

// isHarmless reports whether a change is known not to be a write.
func (s *stamp) isHarmless(now host.Info) bool {
	return now.Size == s.last.Size && now.ModTime.Equal(s.last.ModTime) &&
		s.watch != nil && s.watch.Events()&(host.Written|host.ClosedForWriting) == 0
}

// latest returns the state of the file at the last successful check, and whether no check so far
// has found a write.
func (s *stamp) latest() (host.Info, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.last, !s.changed
}

func (s *stamp) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watch.Close()
	s.watch = nil
}
