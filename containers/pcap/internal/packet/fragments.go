package packet

import (
	"slices"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/binfs/binfs/containers/internal/kit/limit"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// fragmentTimeout is how far apart in time the fragments of one datagram may be. The value is that
// of Linux. A later fragment with the same id is taken to belong to a new datagram.
const fragmentTimeout = 30 * time.Second

// A fragmentHeader says which part of which datagram an IP packet holds.
type fragmentHeader struct {
	id       uint32
	protocol byte
	offset   int
	last     bool
}

// A datagramKey is what all fragments of one datagram have in common.
type datagramKey struct {
	addresses string
	tunnel    uint64
	id        uint32
	protocol  byte
}

// A datagram is an IP payload that arrives in fragments.
type datagram struct {
	key       datagramKey
	fragments []fragment // sorted by offset, and without overlap
	received  int        // the sum of the fragments' lengths
	length    int        // the total length, or 0 until the last fragment has arrived

	// These are from the first fragment to arrive.
	origin origin
	depth  int
	link   *link
	ticks  uint64

	opened    int64   // Reader.Count when the first fragment arrived
	delivered bool    // it is then kept until it expires, to recognize repeated fragments
	skipped   *reason // why it was skipped, if it was delivered and was not TCP
}

// A fragment is one part of a datagram.
type fragment struct {
	offset, length int         // within the datagram, as sent
	captured       []wire.Span // where the captured bytes are in the file
	packets        int         // how many packets carried it, including repeats
	hash           uint64      // of its first bytes, to recognize a repeat
}

func (p fragment) end() int { return p.offset + p.length }

// addFragment adds the IP fragment in f to its datagram, and delivers the datagram if it is then
// complete. A fragment that comes too late for the datagram with its key, or contradicts that
// datagram, starts a new one, and the old datagram is delivered as it is.
func (r *Reader) addFragment(f *frame, from *origin) error {
	h := f.fragment
	key := datagramKey{string(f.addresses), f.segment.Tunnel, h.id, h.protocol}
	p := fragment{h.offset, f.sent - f.at, from.locate(f.at, f.captured), from.packets, xxh3.Hash(f.rest())}

	old := r.datagrams[key]
	d := old
	if d != nil && f.segment.Time().Sub(d.link.time(d.ticks)).Abs() > fragmentTimeout {
		d = nil
	}
	if d != nil && r.isRepeat(d, p) {
		return nil
	}
	if d == nil || !d.insert(p, h.last) {
		d = &datagram{key: key, origin: *from, depth: f.depth, link: f.segment.link, ticks: f.segment.ticks, opened: r.Count}
		d.insert(p, h.last)
		r.datagrams[key], r.waiting = d, append(r.waiting, d)
	}
	if old != nil && old != d {
		return r.deliverDatagram(old)
	}
	if d.received == d.length {
		return r.deliverDatagram(d)
	}
	return nil
}

func (d *datagram) search(offset int) (int, bool) {
	return slices.BinarySearchFunc(d.fragments, offset, func(p fragment, offset int) int { return p.offset - offset })
}

// isRepeat reports whether d already has a fragment identical to p. If so, it adds p's packets to
// that fragment's count, and counts them as skipped if d was skipped.
func (r *Reader) isRepeat(d *datagram, p fragment) bool {
	i, found := d.search(p.offset)
	if !found || d.fragments[i].length != p.length || d.fragments[i].hash != p.hash {
		return false
	}
	d.fragments[i].packets += p.packets
	if d.skipped != nil {
		r.count(*d.skipped, d.origin.Place, p.packets)
	}
	return true
}

// insert adds p to d and reports whether it did. last says that p is the datagram's final fragment.
// insert refuses p if d has been delivered, or if p contradicts the other fragments. The caller
// then takes p to belong to a different datagram with the same id, so that the bytes of two
// datagrams are never mixed.
func (d *datagram) insert(p fragment, last bool) bool {
	i, _ := d.search(p.offset)
	overlaps := i > 0 && d.fragments[i-1].end() > p.offset || i < len(d.fragments) && d.fragments[i].offset < p.end()
	if d.delivered || overlaps || d.length > 0 && p.end() > d.length || last && i < len(d.fragments) {
		return false
	}
	d.fragments, d.received = slices.Insert(d.fragments, i, p), d.received+p.length
	if last {
		d.length = p.end()
	}
	return true
}

// expireDatagrams forgets the datagrams that began at least limit.FragmentDistance packets ago, or
// every datagram if all is set. It delivers those that are still incomplete.
func (r *Reader) expireDatagrams(all bool) error {
	for len(r.waiting) > 0 && (all || r.Count-r.waiting[0].opened >= limit.FragmentDistance) {
		d := r.waiting[0]
		r.waiting[0], r.waiting = nil, r.waiting[1:]
		if r.datagrams[d.key] == d {
			delete(r.datagrams, d.key)
		}
		if err := r.deliverDatagram(d); err != nil {
			return err
		}
	}
	return nil
}

// deliverDatagram joins the fragments of d, parses the result and delivers it, unless d has been
// delivered before. If fragments are missing, d is treated like a packet that was snapped at the
// first missing byte, and the fragments after that byte are counted as skipped.
func (r *Reader) deliverDatagram(d *datagram) error {
	if d.delivered {
		return nil
	}
	d.delivered = true
	joined, from, stranded := wire.NewJoined(r.in.Data), origin{Place: d.origin.Place}, 0
	for _, p := range d.fragments {
		if int64(p.offset) != joined.Reader().Size() {
			stranded += p.packets
			continue
		}
		from.packets += p.packets
		for _, span := range p.captured {
			joined.Add(span)
		}
	}
	from.parts = joined.Parts()
	data, err := wire.Head(joined.Reader(), limit.PacketHeaders)
	if err != nil {
		return err
	}
	f := &frame{
		data: data, captured: int(joined.Reader().Size()), sent: d.length, addresses: []byte(d.key.addresses), depth: d.depth + 1,
		segment: Segment{Tunnel: d.key.tunnel, link: d.link, ticks: d.ticks},
	}
	if d.length == 0 {
		f.sent = d.fragments[len(d.fragments)-1].end() + 1 // The true length is unknown, but is at least this.
	}

	isTCP := false
	switch {
	case f.captured == 0:
		f.reason = lostFragment
		if d.key.protocol == protocolUDP {
			f.reason = suspect("udp fragment")
		}
	case d.depth >= limit.Tunnels:
		f.reason = tooDeep
	default:
		isTCP = f.ipPayload(d.key.protocol)
	}
	if d.length == 0 {
		f.segment.Flags &^= FIN // It is not known where the stream ends.
	}
	if !isTCP && f.reason != awaitsFragments {
		d.skipped, from.packets = &f.reason, from.packets+stranded
	} else if stranded > 0 && d.received != d.length {
		r.count(lostFragment, from.Place, stranded)
	}
	return r.deliver(f, isTCP, &from)
}
