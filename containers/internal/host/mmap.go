package host

import "syscall"

// A FaultError reports a memory fault in a mapping made by [Map]. Within a sparse file that usually
// means a full disk, so the error matches [syscall.ENOSPC]. An access to the guard, or to a file
// that has been truncated, faults too.
type FaultError struct {
	// Offset is where the fault happened, from the start of the mapping.
	Offset int64
}

func (e *FaultError) Error() string { return syscall.ENOSPC.Error() }
func (e *FaultError) Unwrap() error { return syscall.ENOSPC }
