package format

// A Message is what a capture's timeline needs to know of one.
type Message struct {
	// Path leads to its directory from the top of its stream's tree.
	Path, Name string
	// First and Last are the offsets of those bytes, or -1 if they are not known.
	First, Last int64
	// Request is the index of the message that it answers among those of the other
	// direction, or -1. Presumed is set if that holds only for a peer that waits for each
	// reply before it asks again.
	Request  int
	Presumed bool
	// Asks and Answers mark the calls of a protocol that leaves pairing to its caller.
	Asks, Answers bool
	// Size is that of its body as the tree shows it.
	Size int64
	// Status is that of an HTTP reply, or 0.
	Status int
	// Failure is what a reply says has gone wrong, or "".
	Failure string
	// Unreadable is set for a whole reply whose body could not be read for a Failure.
	Unreadable bool
}
