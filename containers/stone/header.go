package stone

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"strconv"

	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A stone is a prelude followed by its payloads, each of which is a header and the stored bytes.
// The prelude is the magic, a 16-bit payload count, the fixed bytes of guard, the file's type and a
// 32-bit version. Integers are big-endian.
const (
	magic       = "\x00mos"
	guard       = "\x00\x00\x01\x00\x00\x02\x00\x00\x03\x00\x00\x04\x00\x00\x05\x00\x00\x06\x00\x00\x07"
	preludeSize = 32

	countOffset   = 4
	guardOffset   = 6
	typeOffset    = 27
	versionOffset = 28

	version           = 1
	payloadVersion    = 1
	payloadHeaderSize = 32
)

// A fileType is the type of a stone, as listed in the package comment.
type fileType uint8

const (
	typeBinary fileType = iota + 1
	typeDelta
	typeRepository
	typeManifest
)

var fileTypeNames = map[fileType]string{
	typeBinary: "binary", typeDelta: "delta", typeRepository: "repository", typeManifest: "build-manifest",
}

func (t fileType) String() string { return cmp.Or(fileTypeNames[t], unknownType(uint8(t))) }

// unknownType names a type of stone or of layout record that binfs does not know.
func unknownType(code uint8) string { return "type_" + strconv.Itoa(int(code)) }

// listsPackages reports whether a stone of this type describes many packages, with a meta payload
// for each.
func (t fileType) listsPackages() bool { return t == typeRepository || t == typeManifest }

// checkPrelude checks the version and the guard of a prelude. It returns the offset and a
// description of the damage, or an empty cause if there is none.
func checkPrelude(b []byte) (at int64, cause, detail string) {
	// The version decides what the other bytes mean.
	if v := binary.BigEndian.Uint32(b[versionOffset:]); v != version {
		return versionOffset, "unsupported version", fmt.Sprintf("%d; binfs reads %d", v, version)
	}
	if got := b[guardOffset:typeOffset]; string(got) != guard {
		return guardOffset, "damaged guard bytes", fmt.Sprintf("%x", got)
	}
	return 0, "", ""
}

// plausible implements format.Format.Plausible. It accepts a file with a valid prelude.
func plausible(head []byte, _ int64) bool {
	if len(head) < preludeSize {
		return false
	}
	_, cause, _ := checkPrelude(head)
	return cause == ""
}

// readHeaders reads the prelude and the header of each payload. A payload with a bad header does
// not fail the stone, but gets a headerErr. A truncated stone is an error unless it is being
// salvaged.
func (s *stone) readHeaders() error {
	c := s.in.Cursor(s.in.Whole())
	b := c.Only(preludeSize, "prelude")
	if at, cause, detail := checkPrelude(b); cause != "" {
		c.Fail(at, cause, "%s", detail)
	}
	if c.Err() != nil {
		return c.Err()
	}
	s.fileType = fileType(b[typeOffset])
	count := int(binary.BigEndian.Uint16(b[countOffset:]))
	if !s.in.NoVerify {
		c.Count(countOffset, uint64(count), payloadHeaderSize, "payload count")
	}

	if s.fileType.listsPackages() {
		wire.Expect(s.in.Data, s.in.Whole())
	}

	// One limit on decompressed size is shared by all payloads of records, and another by all other
	// payloads.
	contentLeft := limit.Content.Max(s.in.Data.Size())
	metadataLeft := limit.Metadata.Max(s.in.Data.Size())
	for n := 0; n < count && c.Err() == nil; n++ {
		p := s.readPayloadHeader(c, n)
		if p == nil {
			break
		}
		if p.kind.hasRecords() {
			p.headerErr = p.checkHeader(&metadataLeft)
		} else {
			p.headerErr = p.checkHeader(&contentLeft)
		}
		s.payloads = append(s.payloads, p)
	}
	if damage := c.Damage(); damage != nil && s.in.NoVerify {
		s.cut = damage
		s.in.Warn(damage.Error() + "; showing what arrived")
		return nil
	}
	s.trailing = c.Rest()
	return c.Err()
}

// readPayloadHeader reads the header of the payload with the given number, and moves c past its
// stored bytes. It returns nil if the header cannot be read, as when the stone ends within it.
func (s *stone) readPayloadHeader(c *wire.Cursor, number int) *payload {
	b := c.Only(payloadHeaderSize, "payload header")
	if c.Err() != nil {
		return nil
	}
	p := &payload{
		in:          &s.in,
		number:      number,
		plainSize:   binary.BigEndian.Uint64(b[8:]),
		checksum:    binary.BigEndian.Uint64(b[16:]),
		records:     binary.BigEndian.Uint32(b[24:]),
		version:     binary.BigEndian.Uint16(b[28:]),
		kind:        kind(b[30]),
		compression: compression(b[31]),
	}
	p.stored = c.Skip(binary.BigEndian.Uint64(b), "payload")
	if damage := c.Damage(); damage != nil {
		p.stored, p.cut = c.Rest(), damage
	}
	if p.kind.hasRecords() && !s.fileType.listsPackages() {
		// Each header's position depends on the one before it, so over a network each payload costs
		// a request. Make that request fetch the records too, along with the next header.
		wire.Expect(s.in.Data, wire.Span{Off: p.stored.Off, Len: p.stored.Len + payloadHeaderSize})
	}
	p.init()
	return p
}

// checkHeader returns an error if the payload's header is invalid or exceeds a limit. *left is how
// many more plain bytes the stone's payloads may have, and checkHeader subtracts this payload's
// size from it.
func (p *payload) checkHeader(left *int64) error {
	at := p.stored.Off - payloadHeaderSize
	switch {
	case !p.decodable():
		return nil
	case p.kind.known() && p.version != payloadVersion:
		return p.in.Damage(at+28, "unsupported payload version", "%s has version %d", p, p.version)
	case p.cut != nil && p.kind != kindContent:
		return p.cut
	case p.compression == compressionNone && p.cut == nil && !p.mayHave(p.stored.Len):
		return p.in.Damage(at+8, "plain size differs from stored size",
			"%s is not compressed, but has %d and %d", p, p.plainSize, p.stored.Len)
	case p.plainSize > uint64(*left):
		return p.in.Damage(at+8, "plain size over the expansion limit",
			"%s declares %d bytes, %d are allowed", p, p.plainSize, *left)
	case p.kind == kindMeta && max(p.size(), p.stored.Len) > limit.MetaPayload:
		return p.in.Damage(at+8, "meta payload over the limit", "%s has more than %d bytes", p, limit.MetaPayload)
	case p.kind.hasRecords() && p.records > limit.Records:
		return p.in.Damage(at+24, "record count over the limit",
			"%s declares %d, at most %d", p, p.records, limit.Records)
	}
	*left -= p.size()
	return nil
}

// writeHeader writes header.json.
func (s *stone) writeHeader(_ context.Context, w *jsonw.Writer) error {
	w.Object(func() {
		s.in.WriteIdentity(w, s.in.Data.Size())
		w.Key("version").Int(version)
		w.Key("type").String(s.fileType.String())
		w.Key("payloads").Array(func() {
			for _, p := range s.payloads {
				w.Object(func() { p.writeHeader(w) })
			}
		})
	})
	return nil
}

// writeHeader writes the members of the payload's object in header.json.
func (p *payload) writeHeader(w *jsonw.Writer) {
	w.Key("kind").String(p.kind.String())
	w.Key("version").Int(int64(p.version))
	w.Key("compression").String(p.compression.String())
	w.Key("records").Int(int64(p.records))
	w.Key("stored_size").Int(p.stored.Len)
	w.Key("plain_size").Uint(p.plainSize)
	w.Key("checksum").String(fmt.Sprintf("%016x", p.checksum))
}
