package rusk

import (
	"encoding/binary"
	"fmt"
	"strconv"

	"github.com/binfs/binfs/index"
)

// The header is the magic, a 16-bit type, 16 reserved bits, and four bytes of version: major,
// minor, patch and pre-release. Integers are little-endian.
const (
	magic      = "\x00rsk"
	headerSize = 12

	typeContract = 1
	typeWallet   = 2

	preRelease = 0x80 // set in the last byte for a pre-release, whose number is the other bits
)

type header struct {
	typeCode, reserved uint16
	version            string
	// salted is set from version 0.0.2 on, in which a wallet's content begins with a salt.
	salted bool
}

// parseHeader parses the header at the start of b. It returns false if b is too short or lacks the
// magic.
func parseHeader(b []byte) (header, bool) {
	if len(b) < headerSize || string(b[:len(magic)]) != magic {
		return header{}, false
	}
	h := header{
		typeCode: binary.LittleEndian.Uint16(b[4:]),
		reserved: binary.LittleEndian.Uint16(b[6:]),
		version:  fmt.Sprintf("%d.%d.%d", b[8], b[9], b[10]),
		salted:   string(b[8:11]) >= "\x00\x00\x02",
	}
	if b[11]&preRelease != 0 {
		// The header does not say whether a pre-release is an alpha, a beta or a release candidate.
		h.version += fmt.Sprintf("-pre.%d", b[11]&^preRelease)
	}
	return h, true
}

func (h header) typeName() string {
	switch h.typeCode {
	case typeContract:
		return "contract"
	case typeWallet:
		return "wallet"
	}
	return "unknown"
}

// leastContent returns how many bytes Rusk needs after the header, which is 0 for anything but a
// wallet. Rusk ignores any further bytes.
func (h header) leastContent() int64 {
	switch {
	case h.typeCode != typeWallet:
		return 0
	case h.salted:
		return 32 + 12 + 81 // a salt, a nonce and the encrypted seed
	}
	return 96
}

const xattrPrefix = "user.rusk."

func (h header) xattrs() []index.Xattr {
	return []index.Xattr{
		{Name: xattrPrefix + "type", Value: h.typeName()},
		{Name: xattrPrefix + "type_code", Value: strconv.Itoa(int(h.typeCode))},
		{Name: xattrPrefix + "reserved", Value: strconv.Itoa(int(h.reserved))},
		{Name: xattrPrefix + "version", Value: h.version},
	}
}

// IsWallet reports whether a file that begins with head is a wallet, which
// must never be written to a cache.
func IsWallet(head []byte) bool {
	h, ok := parseHeader(head)
	return ok && h.typeCode == typeWallet
}
