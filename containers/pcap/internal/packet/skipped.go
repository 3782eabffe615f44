package packet

import (
	"cmp"
	"fmt"
	"slices"
)

// A Risk is how likely a skipped packet is to have held TCP.
type Risk uint8

// The risks, least first.
const (
	// Harmless is a protocol that carries no TCP, such as ARP.
	Harmless Risk = iota
	// Suspect is a protocol that is unknown or encrypted.
	Suspect
	// Unreadable is a packet that binfs cannot parse at all, or whose headers are damaged or
	// missing. Such a packet makes binfs verify fail.
	Unreadable
)

// A reason says why a packet was skipped, that is, why it belongs to no connection.
type reason struct {
	name     string // a format string for number, if numbered is set
	numbered bool
	number   uint16
	risk     Risk
}

func harmless(name string) reason   { return reason{name: name} }
func suspect(name string) reason    { return reason{name: name, risk: Suspect} }
func unreadable(name string) reason { return reason{name: name, risk: Unreadable} }

// with returns a copy of r that has a number to fill into its name, such as an unknown EtherType.
func (r reason) with(number uint16) reason {
	r.numbered, r.number = true, number
	return r
}

func (r reason) String() string {
	if r.numbered {
		return fmt.Sprintf(r.name, r.number)
	}
	return r.name
}

var (
	snapped      = unreadable("packet snapped within its headers")
	longHeaders  = unreadable("headers over the limit")
	tooDeep      = unreadable("tunnels nested over the limit")
	damagedIP    = unreadable("damaged IP header")
	damagedTCP   = unreadable("damaged TCP header")
	unknownLink  = unreadable("link type %d")
	lostFragment = unreadable("ip fragment")
	tooShort     = suspect("packet shorter than its headers")
	plainUDP     = harmless("udp")

	// awaitsFragments marks an IP fragment, which goes on to be reassembled. It is never counted as
	// skipped.
	awaitsFragments = harmless("")
)

// Skipped is the count of the packets that were skipped for one reason. First is the first such
// packet.
type Skipped struct {
	Reason string
	Risk   Risk
	Count  int64
	First  Place
}

// A Place is where a packet is in its file.
type Place struct {
	Number int64 // counting from 1, as Wireshark does
	Offset int64
}

// count adds packets to the number that were skipped for the reason why. first is recorded if the
// reason is new.
func (r *Reader) count(why reason, first Place, packets int) {
	s := r.skipped[why]
	if s == nil {
		s = &Skipped{Reason: why.String(), Risk: why.risk, First: first}
		r.skipped[why] = s
	}
	s.Count += int64(packets)
}

// Skipped returns a count for each reason why packets were skipped, in the order of each reason's
// first packet.
func (r *Reader) Skipped() []Skipped {
	all := make([]Skipped, 0, len(r.skipped))
	for _, s := range r.skipped {
		all = append(all, *s)
	}
	slices.SortFunc(all, func(a, b Skipped) int {
		return cmp.Or(cmp.Compare(a.First.Number, b.First.Number), cmp.Compare(a.Reason, b.Reason))
	})
	return all
}
