package elfabi

import (
	"cmp"
	"debug/elf"
	"encoding/binary"
	"io"
)

const (
	// maxBytes is the memory budget for the tables and names of one file. The largest real
	// libraries need less than half of it.
	maxBytes = 128 << 20
	// recordCost is roughly how many bytes a symbol or a fact takes, not counting its strings.
	recordCost = 128
)

// An image reads an ELF file, either by file offset or by the address that the bytes have when the
// file is loaded. It keeps the first failure in err, and all later reads return nothing.
type image struct {
	r    *io.SectionReader
	left uint64 // what remains of the budget of maxBytes
	err  error

	order    binary.ByteOrder
	wordSize int // the size of an address: 4 or 8
	segments []elf.ProgHeader
}

// require records [ErrMalformed] unless ok is true. It reports whether the image is still free of
// failures.
func (m *image) require(ok bool) bool {
	if !ok {
		m.fail(ErrMalformed)
	}
	return m.err == nil
}

// fail records err, unless there is an earlier failure.
func (m *image) fail(err error) { m.err = cmp.Or(m.err, err) }

// spend takes bytes from the budget, or records [ErrMalformed] if too few are left. It reports
// whether the image is still free of failures.
func (m *image) spend(bytes uint64) bool {
	if m.require(bytes <= m.left) {
		m.left -= bytes
	}
	return m.err == nil
}

// word decodes the number at the start of b, which has the size of an address.
func (m *image) word(b []byte) uint64 {
	if m.wordSize == 4 {
		return uint64(m.order.Uint32(b))
	}
	return m.order.Uint64(b)
}

func (m *image) inFile(offset, size uint64) bool {
	total := uint64(m.r.Size())
	return size == 0 || offset <= total && size <= total-offset
}

// read returns the size bytes at a file offset, and charges them to the budget. It returns nil if
// size is 0, and after any failure.
func (m *image) read(offset, size uint64) []byte {
	if !m.require(m.inFile(offset, size)) || size == 0 || !m.spend(size) {
		return nil
	}
	data := make([]byte, size)
	if n, err := m.r.ReadAt(data, int64(offset)); n < len(data) {
		m.fail(cmp.Or(err, io.ErrUnexpectedEOF))
		return nil
	}
	return data
}

// load is like read, but takes an address in the loaded file. The bytes must all be stored in the
// file, in one PT_LOAD segment.
func (m *image) load(address, size uint64) []byte {
	if size == 0 {
		return nil
	}
	s, ok := m.segmentAt(elf.PT_LOAD, address)
	within := address - s.Vaddr
	if !m.require(ok && within <= s.Filesz && size <= s.Filesz-within) {
		return nil
	}
	return m.read(s.Off+within, size)
}

// uint32At returns the 32-bit number at an address, or 0 after a failure.
func (m *image) uint32At(address uint64) uint64 {
	if b := m.load(address, 4); b != nil {
		return uint64(m.order.Uint32(b))
	}
	return 0
}

// segmentAt returns the segment of the given kind that contains address. If several do, it returns
// the last, because a later segment is mapped over an earlier one.
func (m *image) segmentAt(kind elf.ProgType, address uint64) (found elf.ProgHeader, ok bool) {
	for _, s := range m.segments {
		if s.Type == kind && address-s.Vaddr < s.Memsz {
			found, ok = s, true
		}
	}
	return found, ok
}

// segment returns the last segment of a kind.
func (m *image) segment(kind elf.ProgType) (found elf.ProgHeader, ok bool) {
	for _, s := range m.segments {
		if s.Type == kind {
			found, ok = s, true
		}
	}
	return found, ok
}

// isReadOnly reports whether a running program cannot write at an address.
func (m *image) isReadOnly(address uint64) bool {
	s, mapped := m.segmentAt(elf.PT_LOAD, address)
	_, protected := m.segmentAt(elf.PT_GNU_RELRO, address)
	return protected || mapped && s.Flags&elf.PF_W == 0
}
