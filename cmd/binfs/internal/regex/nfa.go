package regex

import (
	"regexp/syntax"

	"github.com/binfs/binfs/cmd/binfs/internal/locale"
)

// A neighbor is the kind of character on one side of a position, which is all that an assertion
// such as \b needs to know.
//
// The values are stand-in runes for [syntax.EmptyOpContext], which knows only ASCII words. Every
// word character of Unicode is passed as 'w', so \b follows Unicode. Every other character is
// passed as a newline, so (?m:^) and (?m:$) hold wherever there is no word character on that side.
type neighbor rune

const (
	lineEdge neighbor = -1
	wordChar neighbor = 'w'
	nonWord  neighbor = '\n'
)

// noChar is the character that is read beyond either end of a line.
const noChar rune = -1

func neighborOf(r rune) neighbor {
	switch {
	case r == noChar:
		return lineEdge
	case locale.IsWord(r):
		return wordChar
	}
	return nonWord
}

// assertions returns the empty-width assertions that hold between two characters.
func assertions(left, right neighbor) syntax.EmptyOp {
	return syntax.EmptyOpContext(rune(left), rune(right))
}

// A thread is a match in progress.
type thread struct {
	pc     uint32 // the index of its next instruction
	origin int64  // the offset at which it started
}

// An nfa simulates a program as a nondeterministic automaton, by Thompson's method: all threads
// advance together, one character at a time.
type nfa struct {
	prog *syntax.Prog
	// visited has, for each instruction, the last step in which a thread reached it.
	visited []uint64
	steps   uint64
	stack   []uint32
}

func newNFA(prog *syntax.Prog) nfa {
	return nfa{prog: prog, visited: make([]uint64, len(prog.Inst))}
}

// step advances threads over the character r, and appends the survivors to next. holding is the
// assertions that are true at the position before r is read. If two threads reach the same
// instruction, only the one that is earlier in threads survives.
//
// step also returns the origin of the first thread that has matched before reading r, or -1.
func (n *nfa) step(next, threads []thread, holding syntax.EmptyOp, r rune) (_ []thread, matched int64) {
	n.steps++
	matched = -1
	for _, t := range threads {
		n.stack = append(n.stack[:0], t.pc)
		for len(n.stack) > 0 {
			pc := n.stack[len(n.stack)-1]
			n.stack = n.stack[:len(n.stack)-1]
			if n.visited[pc] == n.steps {
				continue
			}
			n.visited[pc] = n.steps
			switch inst := &n.prog.Inst[pc]; inst.Op {
			case syntax.InstFail:
			case syntax.InstMatch:
				matched = t.origin
			case syntax.InstAlt, syntax.InstAltMatch:
				n.stack = append(n.stack, inst.Out, inst.Arg)
			case syntax.InstCapture, syntax.InstNop:
				n.stack = append(n.stack, inst.Out)
			case syntax.InstEmptyWidth:
				if syntax.EmptyOp(inst.Arg)&^holding == 0 {
					n.stack = append(n.stack, inst.Out)
				}
			default:
				if inst.MatchRune(r) {
					next = append(next, thread{inst.Out, t.origin})
				}
			}
		}
	}
	return next, matched
}

// start returns a new thread at the start of the program.
func (n *nfa) start(origin int64) thread { return thread{uint32(n.prog.Start), origin} }
