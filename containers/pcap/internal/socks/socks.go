// Package socks parses the handshake with which a client asks a SOCKS proxy for a connection. It
// reads versions 4, 4a and 5, the last with or without a password. Package pcap uses it to find
// where the proxied protocol begins in a captured stream.
package socks

import (
	"bytes"
	"net"
	"net/netip"
	"strconv"

	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// MaxSize is an upper bound on the bytes that one side sends during a handshake.
const MaxSize = 2048

// A Handshake describes what one side, the client or the proxy, sent during a SOCKS handshake.
type Handshake struct {
	Version byte // 4 or 5
	// Target is the host and port that the client asked for. It is empty for the proxy's side.
	Target string
	// Size is how many bytes of the stream the handshake takes up. It is 0 if the bytes are
	// incomplete or are not a handshake.
	Size int64
}

// The authentication methods of version 5.
const (
	methodNone     = 0
	methodPassword = 2
	methodRefused  = 0xff

	passwordVersion = 1
)

// isCommand reports whether b is a SOCKS command: connect, bind, UDP associate, or one of the two
// name look-ups that Tor adds.
func isCommand(b byte) bool { return 1 <= b && b <= 3 || b == 0xf0 || b == 0xf1 }

// ParseClient parses the handshake at the start of data, which is what a client sent. It returns
// the zero Handshake if data does not begin with a complete one.
func ParseClient(data []byte) Handshake {
	c := wire.NewCursorOf("socks", data)
	h := Handshake{Version: c.Byte("version")}
	switch h.Version {
	case 4:
		h.Target = request4(c, data)
	case 5:
		h.Target = request5(c)
	}
	if h.Target == "" || c.Err() != nil {
		return Handshake{}
	}
	h.Size = c.Offset()
	return h
}

// request4 reads a request of version 4 or 4a, after its version byte, from a cursor over data. It
// returns the target, or "" if the command is not valid.
func request4(c *wire.Cursor, data []byte) (target string) {
	readString := func() string {
		text, _, _ := bytes.Cut(data[c.Offset():], []byte{0})
		c.Skip(uint64(len(text))+1, "string")
		return string(text)
	}
	command, port, ip := c.Byte("command"), c.BigEndian(2, "port"), [4]byte(c.Bytes(4, "address"))
	readString() // the user
	host := netip.AddrFrom4(ip).String()
	if is4a := [3]byte(ip[:]) == [3]byte{} && ip[3] != 0; is4a {
		host = readString()
	}
	if !isCommand(command) {
		return ""
	}
	return net.JoinHostPort(host, strconv.FormatUint(port, 10))
}

// request5 reads what a client of version 5 sends after its first byte: the authentication methods,
// any user name and password, and the request. It returns the target, or "" if the bytes are not
// valid.
func request5(c *wire.Cursor) (target string) {
	methods := counted(c)
	version := c.Byte("version")
	if version == passwordVersion && bytes.IndexByte(methods, methodPassword) >= 0 {
		counted(c) // the user
		counted(c) // the password
		version = c.Byte("version")
	}
	if len(methods) == 0 || version != 5 || !isCommand(c.Byte("command")) {
		return ""
	}
	return address5(c)
}

// ParseServer is like [ParseClient] for what a proxy sent. If the proxy refuses the client during
// authentication, before the client has named a target, the handshake ends with that refusal.
func ParseServer(data []byte) Handshake {
	const granted4, lastStatus4, lastStatus5, firstStatusOfTor = 90, 93, 8, 0xf0
	c := wire.NewCursorOf("socks", data)
	first, second := c.Byte("version"), c.Byte("status")
	version, valid := byte(5), false
	switch {
	case first == 0 || first == 4: // A version 4 reply should begin with 0, but 4 is accepted too.
		c.Skip(6, "address")
		version, valid = 4, granted4 <= second && second <= lastStatus4
	case first != 5:
	case second == methodRefused, second == methodPassword && c.Bytes(2, "status")[1] != 0:
		valid = c.Rest().Len == 0
	case second == methodNone, second == methodPassword:
		b := c.Bytes(2, "status")
		valid = b[0] == 5 && (b[1] <= lastStatus5 || b[1] >= firstStatusOfTor) && address5(c) != ""
	}
	if !valid || c.Err() != nil {
		return Handshake{}
	}
	return Handshake{Version: version, Size: c.Offset()}
}

// address5 reads the reserved byte, the address and the port with which a version 5 request or
// reply ends. It returns them as "host:port", or "" if the reserved byte is not 0 or the address
// type is unknown.
func address5(c *wire.Cursor) string {
	const typeIPv4, typeName, typeIPv6 = 1, 3, 4
	var host string
	switch c.BigEndian(2, "address type") {
	case typeIPv4:
		host = netip.AddrFrom4([4]byte(c.Bytes(4, "address"))).String()
	case typeIPv6:
		host = netip.AddrFrom16([16]byte(c.Bytes(16, "address"))).String()
	case typeName:
		host = string(counted(c))
	default:
		return ""
	}
	return net.JoinHostPort(host, strconv.FormatUint(c.BigEndian(2, "port"), 10))
}

// counted reads a length of one byte, and that many bytes.
func counted(c *wire.Cursor) []byte { return c.Bytes(int(c.Byte("length")), "string") }
