package stone

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"io/fs"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A layout record is 32 bits each of uid, gid, mode and tag, the 16-bit lengths of source and
// target, a type byte, padding, the source and the target. The target is the path to install,
// relative to /usr. The source is a regular file's digest, or the text of a symbolic link.
const layoutHeaderSize = 32

// layoutTypes maps a record's type byte to a file type. The type byte overrides the type bits in
// the record's mode.
var layoutTypes = [...]fs.FileMode{
	1: 0, fs.ModeSymlink, fs.ModeDir, fs.ModeDevice | fs.ModeCharDevice, fs.ModeDevice, fs.ModeNamedPipe, fs.ModeSocket,
}

// A layout has the records of all layout payloads. A record's ID is its position among them, in
// stored order.
type layout struct {
	records []tree.Record     // records of a known type
	details []detail          // by record ID
	links   map[uint32]string // the text of each symbolic link, by record ID
	unknown []tree.Unlisted   // records of a type that binfs does not know
}

// A detail has the parts of a layout record that do not fit in a tree.Record.
type detail struct {
	digest   digest
	at       int64 // the record's offset in the plain payload, for errors
	uid, gid uint32
	payload  uint16 // the payload's number
	regular  bool   // the record is a regular file, and so has a digest
}

// recordCost is about how many bytes of memory a parsed layout record takes, apart from its
// strings.
const recordCost = 80

// readLayout parses the stone's layout payloads.
func (s *stone) readLayout(ctx context.Context) (*layout, error) {
	n := likelyRecords(s.layouts)
	l := &layout{records: make([]tree.Record, 0, n), details: make([]detail, 0, n), links: map[uint32]string{}}
	err := s.eachJoinedRecord(ctx, s.layouts, layoutHeaderSize, l.readRecord)
	if err != nil {
		return nil, err
	}
	for _, p := range s.layouts {
		s.in.Store.Charge(p.size() + int64(p.records)*(recordCost-layoutHeaderSize))
	}
	if len(l.unknown) > 0 {
		s.in.Warn(fmt.Sprintf("%s: layout records of unknown type are in layout.json only: %d, such as %.100q",
			s.in.Format, len(l.unknown), l.unknown[0].Path))
	}
	return l, nil
}

// readRecord parses the record at c, which is a cursor in the payload p, and adds it to l. Errors
// are left in c.
func (l *layout) readRecord(c *wire.Cursor, p *payload) {
	id, at := uint32(len(l.details)), c.Offset()
	b := c.Bytes(layoutHeaderSize, "layout record")
	d := detail{at: at, payload: uint16(p.number), uid: binary.BigEndian.Uint32(b), gid: binary.BigEndian.Uint32(b[4:])}
	mode := tree.Mode(binary.BigEndian.Uint32(b[8:]))
	sourceLen, targetLen := int(binary.BigEndian.Uint16(b[16:])), int(binary.BigEndian.Uint16(b[18:]))
	typeCode := b[20]
	known := typeCode >= 1 && int(typeCode) < len(layoutTypes)
	if known {
		mode |= layoutTypes[typeCode]
	}

	source := c.Bytes(sourceLen, "layout source")
	d.regular = known && mode.IsRegular()
	switch {
	case d.regular && len(source) != digestSize:
		c.Fail(at+16, "file digest of the wrong length", "%d bytes, not %d", len(source), digestSize)
	case d.regular:
		d.digest = parseDigest(source) // It may end in a zero byte, so is not trimmed.
	case mode.Type() == fs.ModeSymlink:
		text := trimNUL(source)
		if text == "" || len(text) > limit.LinkLength || strings.Contains(text, "\x00") {
			c.Fail(at+layoutHeaderSize, "impossible link text", "%.100q, %d bytes", text, len(text))
		}
		l.links[id] = text
	}

	path := installPath(trimNUL(c.Bytes(targetLen, "layout target")))
	if strings.Count(path, "/") > limit.PathDepth {
		c.Fail(at, "path over the limit on depth", "%.100q has more than %d segments", path, limit.PathDepth)
	}
	l.details = append(l.details, d)
	if record := (tree.Record{Path: path, Mode: mode, ID: id}); known {
		l.records = append(l.records, record)
	} else {
		l.unknown = append(l.unknown, tree.Unlisted{Record: record, Type: unknownType(typeCode)})
	}
}

// installPath turns a record's target into a path relative to files/. As in moss, a target lies
// below usr unless it begins with a slash. NUL bytes are escaped, and so is "..", so that the path
// cannot leave files/.
func installPath(target string) string {
	var path strings.Builder
	path.Grow(len("/usr/") + len(target))
	if !strings.HasPrefix(target, "/") {
		path.WriteString("/usr")
	}
	for segment := range strings.SplitSeq(target, "/") {
		switch segment {
		case "", ".":
		case "..":
			path.WriteString("/%2E%2E")
		default:
			path.WriteByte('/')
			path.WriteString(strings.ReplaceAll(segment, "\x00", "%00"))
		}
	}
	return cmp.Or(strings.TrimPrefix(path.String(), "/"), tree.Label(""))
}
