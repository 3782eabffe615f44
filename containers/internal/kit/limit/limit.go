// Package limit defines the limits that binfs sets where a format sets none, so that a hostile or
// damaged file cannot use unbounded memory, disk or time. Sizes are in bytes.
//
// docs/guarantees.md lists the main limits for users; change both together.
package limit

const (
	// EagerCheck is the size up to which a container's structure and checksums are checked as it is
	// opened. Local files up to this size are also hashed whole, to detect changes.
	EagerCheck = 16 << 20

	// EpeeDepth is how deeply sections and arrays may nest in epee, the binary format of Monero's
	// messages. Monero itself allows fewer than 100 levels.
	EpeeDepth = 256
	// Blob is the largest size of a Monero block or transaction, or of a string in a JSON body.
	// These are decoded in memory.
	Blob = 64 << 20
	// BlobValues is the most values in one Monero message that may contain or describe a block or a
	// transaction.
	BlobValues = 1 << 20
	// DependencyDepth is how deeply spudpacks may nest as dependencies of other spudpacks.
	DependencyDepth = 64
	// NestingDepth is how many levels of containers inside containers are shown as directories.
	NestingDepth = 8
	// NestingGrowth is the largest factor by which nested containers together may multiply the size
	// of the outermost container, through compression or overlapping files.
	NestingGrowth = 1024
	// Wrappers is the most layers of compression and encoding around a source or an HTTP body.
	Wrappers = 8

	// LateStart is how far binfs searches for the first header in a stream whose recording began in
	// the middle of a message.
	LateStart = 1 << 20

	// Packet is the largest size of a captured packet, or of a block in a pcapng file.
	Packet = 16 << 20
	// PacketHeaders is how much of a packet is read to find its TCP header. It covers all of a
	// packet of the usual size, which also keeps the reads of the file large.
	PacketHeaders = 2048
	// Tunnels is the most tunnels that may be nested around one packet.
	Tunnels = 16
	// FragmentDistance is how many packets apart the fragments of an IP datagram may be.
	FragmentDistance = 1 << 14
	// Interfaces is the most network interfaces in one section of a pcapng file.
	Interfaces = 1 << 16
	// Connections is the most TCP connections in a packet capture.
	Connections = 1 << 18
	// Disorder is the most TCP segments in a capture that arrive out of order or after a gap.
	Disorder = 1 << 21
	// HTTPHead is the largest size of the headers of a captured HTTP message.
	HTTPHead = 64 << 10
	// HTTPMessages is the most HTTP messages in one direction of a connection.
	HTTPMessages = 1 << 20
	// PathDepth is the most segments in a path that a container stores.
	PathDepth = 1024
	// PathLength is the largest size of a stored path, or of a dependency's name, in a spudpack.
	PathLength = 1<<16 - 1
	// LinkLength is the longest target of a symbolic link that Linux can return.
	LinkLength = 4095

	// MetaPayload is the largest size of one meta payload of a stone, which is parsed in memory.
	MetaPayload = 16 << 20
	// Records is the most records in a stone's payload, or in its payloads of one kind together. It
	// also limits the chunks of a captured HTTP body.
	Records = 1 << 22
	// Listing is the largest size of a repository's index, and of the metadata of one of its
	// packages. Both are kept in memory.
	Listing = 128 << 20
	// ZstdWindow is the largest zstd window that is accepted. The stone packager uses this size,
	// and libzstd writes none larger.
	ZstdWindow = 2 << 30
	// ZstdStreamWindow is the largest zstd window that the streaming decoder of package codec keeps
	// in memory.
	ZstdStreamWindow = 32 << 20

	// XZDictionary is the largest xz dictionary, which is kept in memory. It is twice what xz -9
	// uses.
	XZDictionary = 128 << 20
	// JSONIndent is the depth past which JSON is indented no further, which
	// keeps its size linear in the size of the document.
	JSONIndent = 32
	// Secret is the largest size of a Rusk wallet that arrives as a stream. Such a wallet is kept
	// in memory, since it must not be written to the cache's disk.
	Secret = 16 << 20
)

// An Expansion bounds decompression: output may reach Floor bytes, or Ratio
// times the input if that is more.
type Expansion struct {
	Floor, Ratio int64
}

// The expansion limits. Content applies to a stone's file content, Metadata to its payloads of
// records, and Wrapper to compression around a source or an HTTP body.
//
// A stone's payloads declare their sizes, so refusing them costs nothing and the floor can be high.
// A wrapper can be refused only after it has produced that much output.
var (
	Content  = Expansion{Floor: 16 << 30, Ratio: 1024}
	Metadata = Expansion{Floor: 256 << 20, Ratio: 64}
	Wrapper  = Expansion{Floor: 256 << 20, Ratio: 256}
)

// Max returns the most that the given number of bytes may expand to.
func (e Expansion) Max(input int64) int64 {
	const ceiling = 1 << 60
	return max(e.Floor, min(input, ceiling/e.Ratio)*e.Ratio)
}
