package compare

import (
	"math"

	"github.com/aymanbagabas/go-udiff/lcs"
)

// diffLines returns edits that turn a into b. They change as few lines as possible, unless finding
// such edits would take more than a few seconds.
//
// lcs.DiffLines is exact up to 100 edited lines, and beyond that treats all that it has not reached
// as changed. Only then is searchEdits tried. The library's answer is kept unless that search finds
// a shorter one, so that the output stays stable.
func diffLines(a, b []string) []lcs.Diff {
	const exactUpTo = 100
	quick := lcs.DiffLines(a, b)
	if editedLines(quick) > exactUpTo {
		if thorough := searchEdits(a, b, maxWork); editedLines(thorough) < editedLines(quick) {
			return thorough
		}
	}
	return quick
}

// editedLines returns the number of lines that the edits remove plus the number that they insert.
func editedLines(edits []lcs.Diff) (count int) {
	for _, e := range edits {
		count += e.End - e.Start + e.ReplEnd - e.ReplStart
	}
	return count
}

// maxWork is roughly how many steps searchEdits may take. It is a count rather than a time, so that
// the same texts always give the same diff.
const maxWork = 1 << 28

// searchEdits returns edits that turn a into b. They change as few lines as possible if the search
// finishes within about work steps. It uses the linear-space algorithm of Myers, "An O(ND)
// Difference Algorithm and Its Variations" (1986).
func searchEdits(a, b []string, work int) (edits []lcs.Diff) {
	ids, lines := sharedLines([2][]string{a, b})
	s := &search{a: ids[0], b: ids[1], work: work, minDepth: max(8, work/(1+len(ids[0])+len(ids[1])))}
	var x, y int // the first lines after the last match
	editUpTo := func(toX, toY int) {
		if toX > x || toY > y {
			edits = append(edits, lcs.Diff{Start: x, End: toX, ReplStart: y, ReplEnd: toY})
		}
		x, y = toX+1, toY+1
	}
	s.matches(func(i, j int) { editUpTo(int(lines[0][i]), int(lines[1][j])) })
	editUpTo(len(a), len(b))
	return edits
}

// sharedLines reduces two texts to the lines that occur in both, since any other line is an edit in
// any case. For the i'th remaining line of a text, ids[text][i] is a number that equal lines share,
// and places[text][i] is the line's index in the original text.
func sharedLines(texts [2][]string) (ids, places [2][]int32) {
	// Only the shorter text's lines are numbered, since the map takes much memory.
	short, long := 0, 1
	if len(texts[1]) < len(texts[0]) {
		short, long = 1, 0
	}
	known, all := map[string]int32{}, make([]int32, len(texts[short]))
	for i, line := range texts[short] {
		id, ok := known[line]
		if !ok {
			id = int32(len(known))
			known[line] = id
		}
		all[i] = id
	}
	shared := make([]bool, len(known))
	for i, line := range texts[long] {
		if id, ok := known[line]; ok {
			shared[id] = true
			ids[long], places[long] = append(ids[long], id), append(places[long], int32(i))
		}
	}
	ids[short] = all[:0]
	for i, id := range all {
		if shared[id] {
			ids[short], places[short] = append(ids[short], id), append(places[short], int32(i))
		}
	}
	return ids, places
}

// A search finds a common subsequence of a and b, which is the longest unless work runs out.
//
// In Myers's terms, a point (x, y) stands for having consumed a[:x] and b[:y], and a diff is a path
// from (0, 0) to (len(a), len(b)). A move in x alone removes a line, a move in y alone inserts one,
// and a diagonal move over equal lines costs nothing.
type search struct {
	a, b []int32
	// work is how many steps are left. Once they are spent, each call of split still looks minDepth
	// edits ahead. Those calls together take about as many steps again.
	work, minDepth int
	fronts         [2][]int // buffers that split reuses
}

// A box is the subproblem of matching a[x0:x1] with b[y0:y1].
type box struct{ x0, y0, x1, y1 int }

// matches calls match(x, y) for each element of the common subsequence, in order, where s.a[x]
// equals s.b[y]. It strips the common prefix and suffix from each box, and divides the rest in two
// with split.
func (s *search) matches(match func(x, y int)) {
	for todo := []box{{0, 0, len(s.a), len(s.b)}}; len(todo) > 0; {
		whole := todo[len(todo)-1]
		todo = todo[:len(todo)-1]
		for ; whole.x0 < whole.x1 && whole.y0 < whole.y1 && s.a[whole.x0] == s.b[whole.y0]; whole.x0, whole.y0 = whole.x0+1, whole.y0+1 {
			match(whole.x0, whole.y0)
		}
		rest := whole
		for rest.x0 < rest.x1 && rest.y0 < rest.y1 && s.a[rest.x1-1] == s.b[rest.y1-1] {
			rest.x1, rest.y1 = rest.x1-1, rest.y1-1
		}
		if rest != whole {
			todo = append(todo, box{rest.x1, rest.y1, whole.x1, whole.y1})
		}
		if rest.x0 < rest.x1 && rest.y0 < rest.y1 {
			x, y := s.split(s.a[rest.x0:rest.x1], s.b[rest.y0:rest.y1])
			x, y = rest.x0+x, rest.y0+y
			todo = append(todo, box{x, y, rest.x1, rest.y1}, box{rest.x0, rest.y0, x, y})
		}
	}
}

// split returns a point in the middle of a shortest path through a and b, which must differ in both
// their first and their last elements. It searches from the start and from the end until the two
// searches meet. If that takes too much work, it returns the furthest point that either search has
// reached.
func (s *search) split(a, b []int32) (x, y int) {
	n, m := len(a), len(b)
	depth := min(max(s.minDepth, int(math.Sqrt(float64(max(s.work, 0)/4)))), (n+m+1)/2)
	// fronts[0] belongs to the search from the start, and fronts[1] to the search from the end,
	// which counts x and y backwards. fronts[end][mid+k] is the furthest x reached on the diagonal
	// x-y = k, or -1 if there is none. Round d allows d edits, and resets the diagonals that the
	// next round adds.
	mid := depth + 2
	if len(s.fronts[0]) <= 2*mid {
		s.fronts = [2][]int{make([]int, 2*mid+1), make([]int, 2*mid+1)}
	}
	for _, front := range s.fronts {
		front[mid-1], front[mid], front[mid+1] = -1, 0, -1
	}
	fromStart := func(end, x, y int) (int, int) {
		if end == 0 {
			return x, y
		}
		return n - x, m - y
	}

	furthest := 0
	for d := 1; d <= depth && (d <= s.minDepth || s.work > 0); d++ {
		for _, front := range s.fronts {
			front[mid-d-1], front[mid+d+1] = -1, -1
		}
		for end, front := range s.fronts {
			// Only the diagonals from -m to n lie in the box.
			for k := max(-d, d-2*m); k <= min(d, 2*n-d); k += 2 {
				i := front[mid+k+1]
				if left := front[mid+k-1]; left >= 0 {
					i = max(i, left+1)
				}
				i = min(i, n, m+k)
				run := commonRun(a, b, i, i-k, end == 1)
				i += run
				front[mid+k] = i
				s.work -= 1 + run
				if other := n - m - k; -d <= other && other <= d && i+s.fronts[1-end][mid+other] >= n && s.fronts[1-end][mid+other] >= 0 {
					return fromStart(end, i, i-k)
				}
				if 2*i-k > furthest {
					furthest = 2*i - k
					x, y = fromStart(end, i, i-k)
				}
			}
		}
	}
	return x, y
}

// commonRun returns the length of the common prefix of a[x:] and b[y:]. If backwards is set, it
// returns the length of the common suffix of a[:len(a)-x] and b[:len(b)-y].
func commonRun(a, b []int32, x, y int, backwards bool) (run int) {
	most, step := min(len(a)-x, len(b)-y), 1
	if backwards {
		x, y, step = len(a)-1-x, len(b)-1-y, -1
	}
	for ; run < most && a[x] == b[y]; x, y = x+step, y+step {
		run++
	}
	return run
}
