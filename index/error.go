package index

import "fmt"

// An Error reports bytes that break the rules of their format, fail a
// checksum, or exceed a limit. Unlike a failed read or a full disk, it does
// not go away on a second try.
type Error struct {
	Format string // such as "spudpack"
	Cause  string // such as "CRC mismatch"
	Offset int64  // from the start of the container
	Detail string // optional: the values involved
}

func (e *Error) Error() string {
	msg := fmt.Sprintf("%s: %s at offset %d", e.Format, e.Cause, e.Offset)
	if e.Detail != "" {
		msg += " (" + e.Detail + ")"
	}
	return msg
}
