package spudpack

import (
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A pack is the magic, a version byte, a flags byte, a version tag (from version 4), the source,
// the program, the assets, the dependencies, and a CRC-32 of all that. Integers are little-endian,
// varints are unsigned LEB128, and a blob is a varint length and that many bytes. The source and
// the program are blobs, and scan.go describes the assets and the dependencies.
const (
	magic       = "SPUD"
	trailerSize = 4

	firstWithDeps = 3 // the first version that may have dependencies
	firstWithTags = 4 // the first version that has version tags
	latestVersion = 4
)

// The limits that the format itself sets. Those that binfs adds are in package limit.
const (
	maxFile   = 2 << 30
	maxBlob   = 256 << 20 // an asset or a dependency
	maxAssets = 1 << 20
	maxDeps   = 1 << 10
	maxVarint = 10
)

// A header is everything in a pack before the first asset.
type header struct {
	version         uint8  // of the format
	tag             uint32 // the version tag
	source, program wire.Span
	assetCount      int
	body            wire.Span // from the first asset up to the trailer, or with NoVerify to the pack's end
	// damage is the error at which the header of a salvaged pack breaks off, or nil.
	damage error
}

// readHeader reads the header of the pack in span. With NoVerify, damage after the version tag is
// recorded in the header instead of being returned.
func readHeader(in format.Input, span wire.Span) (header, error) {
	c := in.Cursor(span)
	if got := c.Bytes(len(magic), "magic"); string(got) != magic {
		c.Fail(span.Off, "wrong magic", "%x", got)
	}
	h := header{version: c.Byte("version")}
	if h.version < 1 || h.version > latestVersion {
		c.Fail(span.Off+4, "unsupported version", "%d; binfs reads 1 to %d", h.version, latestVersion)
	}
	if flags := c.Byte("flags"); flags != 0 {
		c.Fail(span.Off+5, "non-zero flags", "0x%02x", flags)
	}
	if span.Len > maxFile {
		c.Fail(span.Off+maxFile, "file size over the cap", "%d bytes, at most 2 GiB", span.Len)
	}
	h.tag = h.readTag(c)
	if rest := c.Rest(); rest.Len < trailerSize && !in.NoVerify {
		c.Skip(trailerSize, "pack")
	}
	if c.Err() != nil {
		return header{}, c.Err()
	}

	if !in.NoVerify { // A pack that is cut short has no trailer.
		c = in.Cursor(wire.Span{Off: c.Offset(), Len: c.Rest().Len - trailerSize})
	}
	h.source = blob(c, varint(c, "source length"), "source")
	h.program = blob(c, varint(c, "program length"), "program")
	h.assetCount = count(in, c, "asset count", maxAssets, minAssetSize)
	h.body = c.Rest()
	if in.NoVerify && c.Damage() != nil {
		h.damage = c.Err()
		return h, nil
	}
	return h, c.Err()
}

// blob steps over the n bytes of a blob whose length has been read, and returns their span. If the
// pack is cut short, it fails the cursor but still returns the span that the bytes would have had.
// If the cursor had failed before, it returns the zero Span.
func blob(c *wire.Cursor, n uint64, what string) wire.Span {
	if c.Err() != nil {
		return wire.Span{}
	}
	return wire.Span{Off: c.Skip(n, what).Off, Len: int64(min(n, maxFile))}
}

// readTag reads a version tag. In a format version that has no tags, it reads nothing and returns
// 1.
func (h *header) readTag(c *wire.Cursor) uint32 {
	if h.version < firstWithTags {
		return 1
	}
	at := c.Offset()
	tag := uint32(c.LittleEndian(4, "version tag"))
	if tag == 0 {
		c.Fail(at, "version tag 0", "")
	}
	return tag
}

func varint(c *wire.Cursor, what string) uint64 {
	var n uint64
	for i := range maxVarint {
		b := c.Byte(what)
		if i == maxVarint-1 && b > 1 {
			break
		}
		n |= uint64(b&0x7f) << (7 * i)
		if b < 0x80 {
			return n
		}
	}
	c.Fail(c.Offset()-maxVarint, "over-long varint", "%s", what)
	return 0
}

// capped reads a varint that may not exceed most.
func capped(c *wire.Cursor, what string, most uint64) uint64 {
	at := c.Offset()
	n := varint(c, what)
	if n > most {
		c.Fail(at, what+" over the cap", "%d, at most %d", n, most)
		return 0
	}
	return n
}

// count reads how many items follow, which may not exceed most. Unless NoVerify is set, it also
// checks that the remaining bytes can contain that many items of at least itemSize bytes.
func count(in format.Input, c *wire.Cursor, what string, most uint64, itemSize int64) int {
	at := c.Offset()
	n := capped(c, what, most)
	if in.NoVerify {
		return int(n)
	}
	return c.Count(at, n, itemSize, what)
}
