package regex

import (
	"encoding/binary"
	"iter"
	"regexp/syntax"
	"slices"

	"github.com/binfs/binfs/cmd/binfs/internal/locale"
)

// A state of a DFA is where its row begins in the table, or one of these.
type state int32

const (
	unknown  state = 0 // the transition has not been worked out yet
	accepted state = -1
	rejected state = -2
)

// maxDFABytes is about the memory at which a DFA forgets all and starts again.
const maxDFABytes = 16 << 20

// A DFA tells whether a line matches. It remembers the steps of an [nfa] as the
// text calls for them, so that most bytes cost one look into a table.
type DFA struct {
	nfa      nfa
	locale   locale.Locale
	anchored bool // a match can begin only where the line does

	columns
	table []state        // for characters of one byte
	wide  map[move]state // for the others
	rows  []row
	byKey map[string]state
	bytes int

	current, next []thread
	key           []byte
}

type move struct {
	from state
	char rune
}

// A row is what a state stands for.
type row struct {
	threads []thread
	left    neighbor
	atEnd   state // if the line ends here
}

// NewDFA returns a DFA for the pattern.
func (p *Pattern) NewDFA() *DFA {
	d := &DFA{nfa: newNFA(p.forward), locale: p.Locale, columns: p.columns, anchored: p.forward.StartCond()&syntax.EmptyBeginText != 0}
	d.reset()
	return d
}

func (d *DFA) reset() {
	d.table = append(d.table[:0], make([]state, 2*d.width)...)
	d.rows = append(d.rows[:0], row{}, row{left: lineEdge})
	d.wide, d.byKey, d.bytes = map[move]state{}, map[string]state{}, 0
}

// lineStart has the second row. The first would be that of unknown.
func (d *DFA) lineStart() state { return state(d.width) }

// Matches reports whether a line matches.
func (d *DFA) Matches(line []byte) bool { return d.finish(d.run(d.lineStart(), line)) }

// MatchesPieces is [DFA.Matches] for a line in pieces that end between characters.
func (d *DFA) MatchesPieces(pieces iter.Seq[[]byte]) bool {
	reached := d.lineStart()
	for text := range pieces {
		reached = d.run(reached, text)
		if reached <= unknown {
			break
		}
	}
	return d.finish(reached)
}

// run goes through a part of a line that does not end inside a character.
func (d *DFA) run(s state, text []byte) state {
	for i := 0; s > unknown; {
		table := d.table
		for ; i < len(text); i++ {
			next := table[int(s)+int(d.column[text[i]])]
			if next <= unknown {
				break
			}
			s = next
		}
		if i == len(text) {
			break
		}
		var size int
		s, size = d.advance(s, text[i:])
		i += size
	}
	return s
}

// advance takes one character, whatever is known of it.
func (d *DFA) advance(from state, text []byte) (to state, size int) {
	cell := int(from) + int(d.column[text[0]])
	if d.table[cell] != unknown {
		return d.table[cell], 1
	}
	r, size := d.locale.Decode(text)
	narrow := !d.locale.UTF8 || r == rune(text[0]) && size == 1
	if known := d.wide[move{from, r}]; known != unknown {
		return known, size
	}

	decided := d.step(from, r)
	full := d.bytes > maxDFABytes
	if full {
		d.reset()
	}
	to = decided
	if decided == unknown {
		to = d.intern(d.next, neighborOf(r))
	}
	switch {
	case full: // from is forgotten.
	case narrow:
		d.table[cell] = to
	default:
		d.wide[move{from, r}] = to
		d.bytes += 32
	}
	return to, size
}

// step leaves the threads that survive r in d.next. It returns unknown, unless r
// decides the line.
func (d *DFA) step(from state, r rune) state {
	row := &d.rows[int(from)/d.width]
	d.current = append(append(d.current[:0], row.threads...), d.nfa.start(0))
	var matched int64
	d.next, matched = d.nfa.step(d.next[:0], d.current, assertions(row.left, neighborOf(r)), r)
	switch {
	case matched >= 0:
		return accepted
	case r == noChar || d.anchored && len(d.next) == 0:
		return rejected
	}
	return unknown
}

// intern returns the state for a set of threads, and makes it if need be.
func (d *DFA) intern(threads []thread, left neighbor) state {
	slices.SortFunc(threads, func(a, b thread) int { return int(a.pc) - int(b.pc) })
	threads = slices.Compact(threads)
	d.key = append(d.key[:0], byte(left))
	for _, t := range threads {
		d.key = binary.AppendUvarint(d.key, uint64(t.pc))
	}
	s, known := d.byKey[string(d.key)]
	if !known {
		s = state(len(d.table))
		d.byKey[string(d.key)] = s
		d.table = append(d.table, make([]state, d.width)...)
		d.rows = append(d.rows, row{threads: slices.Clone(threads), left: left})
		d.bytes += 4*d.width + 20*len(threads) + 80
	}
	return s
}

// finish reports whether a line matches that ends in a state.
func (d *DFA) finish(s state) bool {
	if s < unknown {
		return s == accepted
	}
	row := &d.rows[int(s)/d.width]
	if row.atEnd == unknown {
		row.atEnd = d.step(s, noChar)
	}
	return row.atEnd == accepted
}
