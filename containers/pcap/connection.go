package pcap

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/dustin/go-humanize/english"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/levin"
	"github.com/binfs/binfs/containers/pcap/internal/socks"
	"github.com/binfs/binfs/containers/pcap/internal/tcp"
	"github.com/binfs/binfs/containers/pcap/internal/web"
	"github.com/binfs/binfs/index"
)

var sideNames = [2]string{"client", "server"}

// A connection is a TCP connection whose protocol has been detected.
type connection struct {
	capture  *capture
	number   int // its name in connections/
	start    time.Time
	sides    [2]*tcp.Side // the client, and then the server
	protocol string
	proxy    [2]socks.Handshake // each side's part of a SOCKS handshake, or zero
}

// connection detects any SOCKS handshake and the protocol of the TCP connection from, and returns
// the result. If the SYN was missed and the protocol is HTTP, it makes the side that sends the
// requests the client. Otherwise it keeps the choice of package tcp.
func (c *capture) connection(number int, from *tcp.Connection) (conn *connection, err error) {
	conn = &connection{capture: c, number: number, start: from.Start, sides: from.Sides()}
	if conn.proxy, err = conn.proxyHandshake(); err != nil {
		return nil, err
	}
	conn.protocol, err = conn.findProtocol()
	if err != nil || from.SawSYN() || conn.protocol != protocolHTTP {
		return conn, err
	}
	asker, err := web.Asker(conn.webStreams())
	if asker == 1 {
		slices.Reverse(conn.sides[:])
		slices.Reverse(conn.proxy[:])
	}
	return conn, err
}

// input returns one side's stream as an input for the reader of its protocol. Its warnings are
// prefixed with the side's path in the tree.
func (c *connection) input(side int) format.Input {
	in, s := c.capture.in, c.sides[side]
	in.Format, in.Data, in.Gaps = c.protocol, s.Bytes(c.capture.in), s.Gaps
	in.Warn = func(message string) {
		c.capture.in.Warn(fmt.Sprintf("connections/%d/%s: %s", c.number, sideNames[side], message))
	}
	return in
}

// dir returns the connection's directory: header.json, and a directory for each side that sent
// anything.
func (c *connection) dir() index.Dir {
	dir := tree.Fixed{tree.File("header.json", tree.JSON(c.capture.in.Store, func(_ context.Context, w *jsonw.Writer) error {
		w.Object(func() { c.writeHeader(w) })
		return nil
	}))}
	for side, t := range c.trees() {
		if c.sides[side].Size() == 0 {
			continue
		}
		if c.capture.in.Audit {
			t.Root = tree.Checked(t.Root, func(ctx context.Context) error { return c.check(ctx, side, t) })
		}
		dir = append(dir, tree.Dir(sideNames[side], t.Root))
	}
	return dir
}

// trees returns the tree of each side.
func (c *connection) trees() (trees [2]*format.Tree) {
	inputs := [2]format.Input{c.input(0), c.input(1)}
	if c.protocol == protocolHTTP {
		trees = web.Open(c.webStreams())
	}
	behindProxy := c.proxy != [2]socks.Handshake{}
	for side, in := range inputs {
		stream, handshake := tree.Fixed{in.Stored("stream.bin", beforeGaps(in))}, c.proxy[side].Size
		switch c.protocol {
		case protocolLevin:
			trees[side] = levin.NewProxiedTree(in, handshake)
		case protocolOther:
			if handshake > 0 {
				stream = append(stream, in.Stored("leading.bin", wire.Span{Len: handshake}))
			}
			trees[side] = &format.Tree{Root: stream}
			continue
		}
		// HTTP behind a proxy has stream.bin even without Raw, since scripts may rely on that file.
		if in.Raw || behindProxy && c.protocol == protocolHTTP {
			trees[side].Root = stream.Then(trees[side].Root)
		}
	}
	return trees
}

func (c *connection) webStreams() (streams [2]web.Stream) {
	for side, s := range c.sides {
		streams[side] = web.Stream{Input: c.input(side), TCP: s, Start: c.proxy[side].Size, Budget: c.capture.budget}
	}
	return streams
}

// check audits one side, whose tree is t. It fails if the stream has a gap, and otherwise runs the
// tree's own check.
func (c *connection) check(ctx context.Context, side int, t *format.Tree) error {
	if gaps := c.sides[side].Gaps; len(gaps) > 0 {
		return c.capture.in.Damage(gaps[0].Off, "gap in the TCP stream", "%d bytes that the %s of connection %d sent were not captured; %s in all",
			gaps[0].Len, sideNames[side], c.number, english.Plural(len(gaps), "gap", ""))
	}
	if t.Check == nil {
		return nil
	}
	return t.Check(ctx)
}

func (c *connection) writeHeader(w *jsonw.Writer) {
	for side, s := range c.sides {
		w.Key(sideNames[side]).String(s.Address.String())
	}
	w.Key("start").String(timeText(c.start))
	w.Key("protocol").String(c.protocol)
	if version := max(c.proxy[0].Version, c.proxy[1].Version); version > 0 {
		w.Key("proxy").Object(func() {
			w.Key("kind").String(fmt.Sprint("socks", version))
			if c.proxy[0].Target != "" {
				w.Key("target").String(c.proxy[0].Target)
			}
		})
	}
	w.Key("gaps").Array(func() {
		for side, s := range c.sides {
			for _, gap := range s.Gaps {
				w.Line(func() {
					w.Key("side").String(sideNames[side])
					w.Key("offset").Int(gap.Off)
					w.Key("length").Int(gap.Len)
				})
			}
		}
	})
}
