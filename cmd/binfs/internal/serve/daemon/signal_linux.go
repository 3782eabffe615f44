package daemon

import (
	"errors"
	"os"
	"os/signal"
)

// ErrStopped is returned if a signal ends the command before it is ready.
var ErrStopped = errors.New("stopped by a signal while starting")

// A Stop catches the signals that ask a process to end.
type Stop struct {
	// C receives the first signal that arrives.
	C     chan os.Signal
	early chan os.Signal // receives the same signals, until Came is called
	came  bool           // set if a signal arrived before early was registered
}

// Catch catches signals for the rest of the process's life.
func Catch(signals []os.Signal) *Stop {
	s := &Stop{C: make(chan os.Signal, 1), early: make(chan os.Signal, 1)}
	signal.Notify(s.C, signals...)
	signal.Notify(s.early, signals...)
	s.came = len(s.C) > 0 // A signal may arrive between the two calls above.
	return s
}

// Came reports whether a signal has arrived, without taking it from C. It is meant for the end of
// startup, and does not see signals that arrive after its first call.
func (s *Stop) Came() bool {
	signal.Stop(s.early) // This waits for signals that are still being delivered to channels.
	return s.came || len(s.early) > 0
}
