package pcap

import (
	"bytes"
	"slices"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/levin"
	"github.com/binfs/binfs/containers/pcap/internal/socks"
	"github.com/binfs/binfs/containers/pcap/internal/web"
)

const (
	protocolLevin = "levin"
	protocolHTTP  = "http"
	protocolOther = "other"
)

// proxyHandshake returns each side's part of a SOCKS handshake. A part is zero if
// it was not captured, and both are if there is no handshake.
func (c *connection) proxyHandshake() (parts [2]socks.Handshake, err error) {
	var starts [2][]byte
	for side, parse := range [2]func([]byte) socks.Handshake{socks.ParseClient, socks.ParseServer} {
		in := c.input(side)
		starts[side], err = wire.Head(beforeGaps(in).Of(in.Data), socks.MaxSize)
		if err != nil {
			return parts, err
		}
		parts[side] = parse(starts[side])
	}
	if parts[0].Version == parts[1].Version {
		return parts, nil
	}
	// Only one side looks like a handshake, which could be chance. It counts if that side was
	// captured from its start, and the first byte of the other side, if there is any, fits the same
	// version.
	for side, part := range parts {
		other := starts[1-side]
		agrees := len(other) == 0 || other[0] == part.Version || part.Version == 4 && other[0] == 0
		if part.Size > 0 && parts[1-side].Size == 0 && c.sides[side].FromStart() && agrees {
			return parts, nil
		}
	}
	return [2]socks.Handshake{}, nil
}

// findProtocol detects the connection's protocol from its content. It first looks at how each side
// begins, after any proxy handshake. If that shows nothing, it searches the first limit.LateStart
// bytes of each side for the start of a message.
func (c *connection) findProtocol() (string, error) {
	const glance = 4 << 10
	for _, depth := range []int64{glance, limit.LateStart} {
		for side, s := range c.sides {
			start, err := captured(c.input(side), depth)
			if err != nil {
				return "", err
			}
			start = start[c.proxy[side].Size:]
			levinAt, httpAt := bytes.Index(start, []byte(levin.Format.Magic)), web.Find(start)
			// Levin's magic counts wherever it is found. But another protocol may quote HTTP in its
			// text, so HTTP counts after the beginning only if the true start of the stream may
			// have been missed.
			switch startMissed := !s.FromStart() || len(s.Gaps) > 0; {
			case httpAt == 0:
				return protocolHTTP, nil
			case levinAt == 0, depth > glance && levinAt > 0:
				return protocolLevin, nil
			case depth > glance && httpAt > 0 && startMissed:
				return protocolHTTP, nil
			}
		}
	}
	return protocolOther, nil
}

// captured returns about the first n captured bytes of a stream. It skips the gaps, and puts one
// NUL byte in the place of each and at the end.
func captured(in format.Input, n int64) (data []byte, err error) {
	var from int64
	for _, gap := range append(slices.Clip(in.Gaps), wire.Span{Off: in.Data.Size()}) {
		run, err := wire.Head(wire.Span{Off: from, Len: gap.Off - from}.Of(in.Data), n-int64(len(data)))
		data, from = append(append(data, run...), 0), gap.End()
		if err != nil || int64(len(data)) >= n {
			return data, err
		}
	}
	return data, nil
}

// beforeGaps returns the span of a stream that precedes its first gap.
func beforeGaps(in format.Input) wire.Span {
	if len(in.Gaps) > 0 {
		return wire.Span{Len: in.Gaps[0].Off}
	}
	return in.Whole()
}
