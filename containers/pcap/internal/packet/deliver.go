package packet

import "github.com/binfs/binfs/containers/internal/kit/wire"

// An origin says where in the file a frame came from: from one packet, or from the several packets
// whose fragments were joined to make the frame.
type origin struct {
	Place               // of the first packet
	packets int         // how many packets there are
	parts   []wire.Span // where the frame's bytes are, if it was joined from fragments; otherwise nil
}

// locate returns the spans of the file that contain the frame's bytes between the offsets from and
// to.
func (o *origin) locate(from, to int) []wire.Span {
	parts := o.parts
	if parts == nil {
		parts = []wire.Span{{Off: o.Offset, Len: int64(to)}}
	}
	var spans []wire.Span
	skip, left := int64(from), int64(to-from)
	for _, part := range parts {
		if n := min(part.Len-skip, left); n > 0 {
			spans, left = append(spans, wire.Span{Off: part.Off + skip, Len: n}), left-n
		}
		skip = max(0, skip-part.Len)
	}
	return spans
}

// deliver passes on a parsed frame. A TCP segment goes to r.use, an IP fragment is added to its
// datagram, and any other frame is counted as skipped.
func (r *Reader) deliver(f *frame, isTCP bool, from *origin) error {
	if !isTCP {
		if f.reason == awaitsFragments {
			return r.addFragment(f, from)
		}
		r.count(f.reason, from.Place, from.packets)
		return nil
	}
	var placed bool
	var err error
	if from.parts == nil {
		f.segment.Payload = wire.Span{Off: from.Offset + int64(f.at), Len: int64(max(0, f.captured-f.at))}
		placed, err = r.use(&f.segment)
	} else {
		placed, err = r.useInParts(f.segment, from.locate(f.at, f.captured))
	}
	if !placed && err == nil {
		r.count(suspect("tcp outside its stream"), from.Place, from.packets)
	}
	return err
}

// useInParts passes to r.use a segment whose payload is scattered over several spans of the file,
// because it was reassembled from fragments. Since a Segment has only one span, each part becomes a
// segment of its own. Only the first keeps the SYN flag, and only the last keeps the FIN flag.
func (r *Reader) useInParts(s Segment, parts []wire.Span) (placed bool, err error) {
	for len(parts) > 1 {
		first := s
		first.Payload, first.Sent, first.Flags = parts[0], parts[0].Len, s.Flags&^FIN
		if _, err := r.use(&first); err != nil {
			return false, err
		}
		if s.Flags&SYN != 0 {
			s.Seq++
		}
		s.Seq, s.Sent, s.Flags, parts = s.Seq+uint32(first.Sent), s.Sent-first.Sent, s.Flags&^SYN, parts[1:]
	}
	if len(parts) == 1 {
		s.Payload = parts[0]
	}
	return r.use(&s)
}
