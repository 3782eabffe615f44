// Package pcap shows the TCP connections of a packet capture, in pcap or pcapng form, as a
// directory tree. Programs reach it through package containers.
//
// The work is done in stages. internal/packet extracts the TCP segments from the file, and
// internal/tcp reassembles them into two streams for each connection. This package then detects
// each connection's protocol (protocol.go), and has package levin or internal/web show the streams
// as messages (connection.go). Levin is the protocol that Monero's nodes speak to each other.
// timeline.go lists the messages of all connections in order of time. Begin with open, in pcap.go.
//
// A side is one direction of a connection. In every array of two, index 0 is the client and index 1
// the server. A gap is a range of a stream that was sent but not captured. An audit is the thorough
// check that binfs verify makes.
package pcap

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/dustin/go-humanize/english"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/pcap/internal/packet"
	"github.com/binfs/binfs/containers/pcap/internal/tcp"
	"github.com/binfs/binfs/containers/pcap/internal/web"
	"github.com/binfs/binfs/index"
)

// Formats has an entry for each magic number with which a capture may begin. None has Plausible
// set, so a capture inside a folder or another container is shown as a plain file.
var Formats = formats()

func formats() (all []*format.Format) {
	for _, magic := range packet.Magics() {
		all = append(all, &format.Format{Name: "pcap", Magic: magic, Grows: true, Open: open})
	}
	return all
}

// A capture is an open capture file.
type capture struct {
	in       format.Input
	survey   *lazy.Value[*survey]
	timeline *lazy.Value[[]*event]
	budget   *web.Budget               // limits the decompression of all HTTP bodies
	large    lazy.Memo[int, index.Dir] // the directories of large connections, by number
}

// A survey is the result of the first pass over the packets, which sorts them into connections.
type survey struct {
	packets     int64
	connections []*tcp.Connection
	skipped     []packet.Skipped
	flaw        error // why some packets could not be read, or nil; it fails an audit
}

func open(in format.Input) (*format.Tree, error) {
	if _, err := packet.NewReader(in); err != nil {
		return nil, err
	}
	c := &capture{in: in, budget: web.NewBudget(in.Data.Size())}
	c.survey, c.timeline = lazy.New(c.takeSurvey), lazy.New(c.readTimeline)
	root := tree.Fixed{
		tree.File("header.json", tree.JSON(in.Store, c.writeHeader)),
		tree.Dir("connections", tree.Lazy(c.connectionsDir)),
		tree.File("timeline.jsonl", tree.Generated(in.Store, c.writeTimeline)),
	}
	return &format.Tree{Omits: format.OmitsDecoded, Root: root, Check: c.check, Describe: c.describe}, nil
}

// takeSurvey reads all packets, and warns of any that are missing or skipped. Damage in the file is
// an error unless NoVerify is set, in which case the survey has the packets before the damage. A
// file that ends inside a packet is never an error here.
func (c *capture) takeSurvey(context.Context) (*survey, error) {
	r, err := packet.NewReader(c.in)
	if err != nil {
		return nil, err
	}
	table := tcp.NewTable(c.in)
	err = r.Each(table.Add)
	if err != nil && (wire.IsTransient(err) || !c.in.NoVerify) {
		return nil, err
	}
	table.Finish()
	s := &survey{packets: r.Count, connections: table.Connections, skipped: r.Skipped(), flaw: cmp.Or(err, r.Cut)}
	if s.flaw != nil {
		c.in.Warn(s.flaw.Error() + "; showing what could be read")
	}
	c.reportSkipped(s)
	c.warnOfGaps(s.connections)
	return s, nil
}

// reportSkipped gives one warning for each reason why packets that may contain TCP were skipped. If
// some packets were unreadable, it also sets s.flaw, unless that is set already.
func (c *capture) reportSkipped(s *survey) {
	for _, skipped := range s.skipped {
		if skipped.Risk == packet.Harmless {
			continue
		}
		count := english.Plural(int(skipped.Count), "packet", "")
		c.in.Warn(fmt.Sprintf("%s: skipped %s that may hold TCP, from packet %d on: %s", c.in.Format, count, skipped.First.Number, skipped.Reason))
		if skipped.Risk == packet.Unreadable && s.flaw == nil {
			s.flaw = c.in.Damage(skipped.First.Offset, skipped.Reason, "packet %d; %s skipped in all", skipped.First.Number, count)
		}
	}
}

// warnOfGaps gives a single warning for all gaps in the capture, which names the first connection
// that has one.
func (c *capture) warnOfGaps(connections []*tcp.Connection) {
	first, gaps := 0, 0
	for number, conn := range slices.Backward(connections) {
		if sides := conn.Sides(); len(sides[0].Gaps)+len(sides[1].Gaps) > 0 {
			first, gaps = number, gaps+len(sides[0].Gaps)+len(sides[1].Gaps)
		}
	}
	if gaps > 0 {
		c.in.Warn(fmt.Sprintf("%s: lost or snapped packets leave %s; see gaps in connections/%d/header.json for the first",
			c.in.Format, english.Plural(gaps, "gap", ""), first))
	}
}

// check is the tree's Check function, and covers only the file as a whole. The sides of the
// connections are checked as an audit walks the tree (see connection.dir), so that each can fail
// separately.
func (c *capture) check(ctx context.Context) error {
	s, err := c.survey.Get(ctx)
	if err != nil || !c.in.Audit {
		return err
	}
	return s.flaw
}

func (c *capture) writeHeader(ctx context.Context, w *jsonw.Writer) error {
	s, err := c.survey.Get(ctx)
	if err != nil {
		return err
	}
	w.Object(func() {
		c.in.WriteIdentity(w, c.in.Data.Size())
		w.Key("packet_count").Int(s.packets)
		w.Key("connection_count").Int(int64(len(s.connections)))
		w.Key("skipped").Object(func() {
			for _, skipped := range s.skipped {
				w.Key(skipped.Reason).Int(skipped.Count)
			}
		})
	})
	return nil
}

// largeConnection is the size, of both streams together, from which a connection's directory is
// cached. The directory of a smaller connection is built again for each lookup.
const largeConnection = 256 << 10

func (c *capture) connectionsDir(ctx context.Context) (index.Dir, error) {
	s, err := c.survey.Get(ctx)
	if err != nil {
		return nil, err
	}
	return &tree.Table{Len: len(s.connections), Find: tree.Number, Entry: func(slot int) (index.Entry, error) {
		create := func() index.Dir {
			return tree.Lazy(func(context.Context) (index.Dir, error) {
				conn, err := c.connection(slot, s.connections[slot])
				if err != nil {
					return nil, err
				}
				return conn.dir(), nil
			})
		}
		if sides := s.connections[slot].Sides(); sides[0].Size()+sides[1].Size() >= largeConnection {
			return tree.Dir(strconv.Itoa(slot), c.large.Get(slot, create)), nil
		}
		return tree.Dir(strconv.Itoa(slot), create()), nil
	}}, nil
}

func (c *capture) describe(ctx context.Context) (format.Summary, error) {
	s, err := c.survey.Get(ctx)
	if err != nil {
		return format.Summary{}, err
	}
	return format.Summary{Packets: s.packets, Connections: len(s.connections)}, nil
}
