// Package limit holds the limits that binfs sets where a format sets none.
// docs/guarantees.md lists the main ones for users; change both together.
package limit

const (
	// EagerCheck is the size up to which a container's structure and checksums
	// are checked as it is opened.
	EagerCheck = 16 << 20

	// EpeeDepth counts sections and arrays. Monero stops short of 100.
	EpeeDepth = 256
	// Blob is the size of a Monero block or transaction, or of a string in a JSON
	// body, which are decoded in memory.
	Blob = 64 << 20
	// BlobValues counts the values of one message that may hold or describe a blob.
	BlobValues = 1 << 20
	// DependencyDepth counts spudpacks inside spudpacks.
	DependencyDepth = 64
	// NestingDepth counts stored files that are shown as directories.
	NestingDepth = 8
	// NestingGrowth bounds how far nested containers together may multiply the
	// bytes of the first, through compression or overlap.
	NestingGrowth = 1024
	// Wrappers counts the layers of compression and encoding around a source.
	Wrappers = 8

	// LateStart is how far into a stream its first header is looked for.
	LateStart = 1 << 20

	// Packet is the size of a captured packet, or of a block of pcapng.
	Packet = 16 << 20
	// PacketHeaders is how much of a packet is read to find its TCP header. Reading
	// all of a usual packet also keeps the reads of the file large.
	PacketHeaders = 2048
	// Tunnels counts those around one packet.
	Tunnels = 16
	// FragmentDistance is how many packets apart the fragments of a datagram may be.
	FragmentDistance = 1 << 14
	// Interfaces counts those of one section of pcapng.
	Interfaces = 1 << 16
	// Connections counts those of a packet capture.
	Connections = 1 << 18
	// Disorder counts a capture's segments that come too late, or after a gap.
	Disorder = 1 << 21
	// HTTPHead is the size of a captured message's headers.
	HTTPHead = 64 << 10
	// HTTPMessages counts the messages of one side of a connection.
	HTTPMessages = 1 << 20
	// PathDepth counts the segments of a stored path.
	PathDepth = 1024
	// PathLength is in bytes, and applies to dependency names too.
	PathLength = 1<<16 - 1
	// LinkLength is the longest link text that Linux can return.
	LinkLength = 4095

	// MetaPayload is the size of one stone meta payload, which is parsed in
	// memory.
	MetaPayload = 16 << 20
	// Records counts the records of one stone payload.
	Records = 1 << 22
	// Listing is the size of a repository's index, and of the metadata of one of
	// its packages, which are held in memory.
	Listing = 128 << 20
	// ZstdWindow is what the stone packager uses, and the most libzstd writes.
	ZstdWindow = 2 << 30
	// ZstdStreamWindow is the largest window that is held in memory.
	ZstdStreamWindow = 32 << 20

	// XZDictionary is twice what xz -9 uses. It is held in memory.
	XZDictionary = 128 << 20
	// JSONIndent is the depth past which JSON is indented no further, which
	// keeps its size linear in the size of the document.
	JSONIndent = 32
	// Secret is the size of a wallet that arrives as a stream, and so has to be
	// held in memory.
	Secret = 16 << 20
)

// An Expansion bounds decompression: output may reach Floor bytes, or Ratio
// times the input if that is more.
type Expansion struct {
	Floor, Ratio int64
}

// The expansion limits. Stone payloads declare their size, so a refusal costs
// nothing and the floor can be high. A wrapper is refused only once it has
// produced that much.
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
