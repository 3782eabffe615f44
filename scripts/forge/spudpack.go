package forge

import (
	"cmp"
	"encoding/binary"
	"hash/crc32"
)

// A Pack is a spudpack. A zero Version is 4, and a zero Tag is 1.
type Pack struct {
	Version uint8
	Tag     uint32
	Source  string
	Assets  []File
	Deps    []Dep
}

// A Dep is a dependency of a Pack.
type Dep struct {
	Name string
	Data []byte
}

// Bytes returns the pack's file.
func (p Pack) Bytes() []byte {
	version := cmp.Or(p.Version, 4)
	tag := func(out []byte) []byte {
		if version < 4 {
			return out
		}
		return le.AppendUint32(out, cmp.Or(p.Tag, 1))
	}
	out := tag(append([]byte("SPUD"), version, 0))
	out = blob(blob(out, []byte(p.Source)), []byte{0})
	out = binary.AppendUvarint(out, uint64(len(p.Assets)))
	for _, a := range p.Assets {
		if a.Mode&typeMask == Dir {
			a.Path, a.Mode = a.Path+"/", a.Mode&^Dir
		}
		out = blob(le.AppendUint16(blob(out, []byte(a.Path)), uint16(a.Mode)), a.Data)
	}
	out = binary.AppendUvarint(out, uint64(len(p.Deps)))
	for _, d := range p.Deps {
		out = blob(tag(blob(out, []byte(d.Name))), d.Data)
	}
	return Seal(out)
}

// Seal appends a spudpack's trailer.
func Seal(body []byte) []byte { return le.AppendUint32(body, crc32.ChecksumIEEE(body)) }

func blob(out, data []byte) []byte {
	return append(binary.AppendUvarint(out, uint64(len(data))), data...)
}
