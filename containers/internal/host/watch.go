package host

// Events is a set of the kinds of event that have happened to a watched file.
type Events uint8

const (
	// Written is a write or a truncation.
	Written Events = 1 << iota
	// ClosedForWriting means that the file was closed after being open for writing. That is the
	// only sign of a write through a memory mapping, but the command touch causes it too.
	ClosedForWriting
	// AttributesSet is a change of mode, owner, times or links.
	AttributesSet
)
