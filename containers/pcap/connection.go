package pcap

import (
	"context"
	"fmt"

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

type connection struct {
	*tcp.Connection
	capture *capture
	number  int
}

// input returns one side's stream as a container of its own.
func (c *connection) input(side int, protocol string) format.Input {
	in, s := c.capture.in, c.Sides()[side]
	in.Format, in.Data, in.Gaps = protocol, s.Bytes(c.capture.in), s.Gaps
	in.Warn = func(message string) {
		c.capture.in.Warn(fmt.Sprintf("connections/%d/%s: %s", c.number, sideNames[side], message))
	}
	return in
}

func (c *connection) dir(context.Context) (index.Dir, error) {
	protocol, proxy, err := c.identify()
	if err != nil {
		return nil, err
	}
	dir := tree.Fixed{tree.File("header.json", tree.JSON(c.capture.in.Store, func(_ context.Context, w *jsonw.Writer) error {
		w.Object(func() { c.writeHeader(w, protocol, proxy) })
		return nil
	}))}
	for side, t := range c.trees(protocol, proxy) {
		if c.Sides()[side].Size() == 0 {
			continue
		}
		if c.capture.in.Audit {
			t.Root = tree.Checked(t.Root, func(ctx context.Context) error { return c.check(ctx, side, t) })
		}
		dir = append(dir, tree.Dir(sideNames[side], t.Root))
	}
	return dir, nil
}

// trees returns the tree of each side.
func (c *connection) trees(protocol string, proxy [2]socks.Handshake) (trees [2]*format.Tree) {
	inputs := [2]format.Input{c.input(0, protocol), c.input(1, protocol)}
	if protocol == protocolHTTP {
		trees = web.Open(c.webStreams(proxy))
	}
	behindProxy := proxy != [2]socks.Handshake{}
	for side, in := range inputs {
		stream, handshake := tree.Fixed{in.Stored("stream.bin", beforeGaps(in))}, proxy[side].Size
		switch protocol {
		case protocolLevin:
			trees[side] = levin.NewProxiedTree(in, handshake)
		case protocolOther:
			if handshake > 0 {
				stream = append(stream, in.Stored("leading.bin", wire.Span{Len: handshake}))
			}
			trees[side] = &format.Tree{Root: stream}
			continue
		}
		// Scripts may count on stream.bin for HTTP behind a proxy.
		if in.Raw || behindProxy && protocol == protocolHTTP {
			trees[side].Root = stream.Then(trees[side].Root)
		}
	}
	return trees
}

func (c *connection) webStreams(proxy [2]socks.Handshake) (streams [2]web.Stream) {
	for side, s := range c.Sides() {
		streams[side] = web.Stream{Input: c.input(side, protocolHTTP), TCP: s, Start: proxy[side].Size, Budget: c.capture.budget}
	}
	return streams
}

func (c *connection) check(ctx context.Context, side int, t *format.Tree) error {
	if gaps := c.Sides()[side].Gaps; len(gaps) > 0 {
		return c.capture.in.Damage(gaps[0].Off, "gap in the TCP stream", "%d bytes that the %s of connection %d sent were not captured; %s in all",
			gaps[0].Len, sideNames[side], c.number, english.Plural(len(gaps), "gap", ""))
	}
	if t.Check == nil {
		return nil
	}
	return t.Check(ctx)
}

func (c *connection) writeHeader(w *jsonw.Writer, protocol string, proxy [2]socks.Handshake) {
	for side, s := range c.Sides() {
		w.Key(sideNames[side]).String(s.Address.String())
	}
	w.Key("start").String(timeText(c.Start))
	w.Key("protocol").String(protocol)
	if version := max(proxy[0].Version, proxy[1].Version); version > 0 {
		w.Key("proxy").Object(func() {
			w.Key("kind").String(fmt.Sprint("socks", version))
			if proxy[0].Target != "" {
				w.Key("target").String(proxy[0].Target)
			}
		})
	}
	w.Key("gaps").Array(func() {
		for side, s := range c.Sides() {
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
