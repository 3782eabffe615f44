package format

// A Message describes one Levin or HTTP message in one direction of a captured connection. Package
// pcap builds the capture's timeline, its list of all messages in order of time, from these.
type Message struct {
	// Path is the path of the message's directory, from the top of its stream's tree. Name is its
	// Levin command, RPC method or HTTP endpoint.
	Path, Name string
	// First and Last are the offsets in the stream of the message's first and last byte. Each is -1
	// if it is not known.
	First, Last int64
	// Request is the index of the request that this message answers, among the messages of the
	// opposite direction, or -1.
	Request int
	// Presumed is set if Request is right only on the assumption that the peer waits for each reply
	// before it sends another request.
	Presumed bool
	// Asks is set for a request that expects a reply, and Answers for a reply. They are used for
	// Levin, whose package leaves it to package pcap to pair the two and set Request.
	Asks, Answers bool
	// Size is the length of the message's body, as the tree shows it.
	Size int64
	// Status is the status code of an HTTP reply, or 0.
	Status int
	// Failure is the error that a reply reports, or "".
	Failure string
	// Unreadable is set for a complete reply whose body could not be decoded, so that it is not
	// known whether the reply reports an error.
	Unreadable bool
}
