package regex

import (
	"encoding/binary"
	"iter"
	"regexp/syntax"
	"slices"

	"github.com/binfs/binfs/cmd/binfs/internal/locale"
)

// A state is a state of a DFA. A positive value is the index in DFA.table at which the state's row
// begins. The other values are the constants below.
type state int32

const (
	unknown  state = 0  // the transition has not been worked out yet
	accepted state = -1 // the line matches, whatever follows
	rejected state = -2 // the line does not match, whatever follows
)

// maxDFABytes is about how much memory a DFA may use. Beyond that, it discards all its states and
// builds them again as needed.
const maxDFABytes = 16 << 20

// A DFA is a deterministic automaton that reports whether a line matches. It is built lazily: each
// state is a set of [nfa] threads, and each transition is computed when the text first needs it and
// then remembered. So most bytes cost one table lookup. A DFA is not safe for concurrent use.
type DFA struct {
	nfa      nfa
	locale   locale.Locale
	anchored bool // a match can begin only at the start of the line

	columns
	table []state          // transitions on ASCII, or on any byte outside a UTF-8 locale
	wide  map[move]state   // all other transitions
	rows  []row            // indexed by state/width
	byKey map[string]state // the states, by an encoding of their rows
	bytes int              // an estimate of the memory in use

	// These are scratch buffers.
	current, next []thread
	key           []byte
}

type move struct {
	from state
	char rune
}

// A row describes one state.
type row struct {
	threads []thread
	left    neighbor // the kind of character that was read last
	atEnd   state    // accepted or rejected if the line ends here; unknown until needed
}

// NewDFA returns a DFA for the pattern.
func (p *Pattern) NewDFA() *DFA {
	d := &DFA{nfa: newNFA(p.forward), locale: p.Locale, columns: p.columns, anchored: p.forward.StartCond()&syntax.EmptyBeginText != 0}
	d.reset()
	return d
}

// reset discards all states but the one for the start of a line.
func (d *DFA) reset() {
	d.table = append(d.table[:0], make([]state, 2*d.width)...)
	d.rows = append(d.rows[:0], row{}, row{left: lineEdge})
	d.wide, d.byKey, d.bytes = map[move]state{}, map[string]state{}, 0
}

// lineStart returns the state at the start of a line. It has the second row, because the index of
// the first row is 0, which means unknown.
func (d *DFA) lineStart() state { return state(d.width) }

// Matches reports whether a line matches.
func (d *DFA) Matches(line []byte) bool { return d.finish(d.run(d.lineStart(), line)) }

// MatchesPieces is like [DFA.Matches] for a line that is given in pieces. No piece may end inside a
// character.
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

// run returns the state that is reached from s by reading text. It stops early at accepted or
// rejected. text is a part of a line, and must not end inside a character.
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

// advance reads the first character of text, and returns the next state and the character's size.
// If the transition is not known yet, advance computes and stores it.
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
	case full: // The reset has discarded from, so the transition cannot be stored.
	case narrow:
		d.table[cell] = to
	default:
		d.wide[move{from, r}] = to
		d.bytes += 32
	}
	return to, size
}

// step runs the threads of the state from over r, together with a new thread for a match that
// starts here, and leaves the surviving threads in d.next. It returns accepted or rejected if that
// decides the line, and otherwise unknown.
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

// intern returns the state for a set of threads and the kind of the last character, and creates the
// state if it is new.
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

// finish reports whether a line matches, given the state s at its end.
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
