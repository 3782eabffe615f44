package levin

import (
	"encoding/binary"
	"strconv"
)

// The layout of a message header, which parseHeader reads. Integers are little-endian.
const (
	magic         = "\x01\x21\x01\x01\x01\x01\x01\x01"
	headerSize    = 33
	versionOffset = 29
)

// The bits of header.flags. flagFirst and flagLast mark the first and the last fragment of a
// message.
const (
	flagRequest = 1 << iota
	flagResponse
	flagFirst
	flagLast
)

type header struct {
	length         uint64 // of the body
	command        uint32
	returnCode     int32
	flags          uint32
	version        uint32
	expectResponse bool
	hasMagic       bool
}

func parseHeader(b []byte) header {
	return header{
		hasMagic:       string(b[:len(magic)]) == magic,
		length:         binary.LittleEndian.Uint64(b[8:]),
		expectResponse: b[16] != 0,
		command:        binary.LittleEndian.Uint32(b[17:]),
		returnCode:     int32(binary.LittleEndian.Uint32(b[21:])),
		flags:          binary.LittleEndian.Uint32(b[25:]),
		version:        binary.LittleEndian.Uint32(b[versionOffset:]),
	}
}

// isDummy reports whether the message is a dummy, which is sent as noise. A dummy is neither a
// request nor a response, and is marked as both the first and the last fragment.
func (h header) isDummy() bool { return h.flags&0xf == flagFirst|flagLast }

// isFragment reports whether the message is a fragment of a longer one. A fragment is neither a
// request nor a response. But a message with no flags at all and a command other than 0 is not a
// fragment: other forks of CryptoNote, from which Monero derives, send whole messages in that form.
func (h header) isFragment() bool {
	return h.flags&(flagRequest|flagResponse) == 0 && !h.isDummy() && (h.command == 0 || h.flags&(flagFirst|flagLast) != 0)
}

// commandNames gives Monero's names for the commands. Other forks of CryptoNote give different
// meanings to the numbers from 2008 up.
var commandNames = map[uint32]string{
	1001: "handshake",
	1002: "timed-sync",
	1003: "ping",
	1004: "stat-info",
	1005: "network-state",
	1006: "peer-id",
	1007: "support-flags",
	2001: "new-block",
	2002: "new-transactions",
	2003: "request-get-objects",
	2004: "response-get-objects",
	2006: "request-chain",
	2007: "response-chain-entry",
	2008: "new-fluffy-block",
	2009: "request-fluffy-missing-tx",
	2010: "get-txpool-complement",
}

// name returns the message's name in the tree: "dummy", "fragment", the name of its command, or the
// command's number if that has no name.
func (h header) name() string {
	switch name, known := commandNames[h.command]; {
	case h.isDummy():
		return "dummy"
	case h.isFragment():
		return "fragment"
	case known:
		return name
	}
	return strconv.FormatUint(uint64(h.command), 10)
}
