// Package bytediff finds the bytes that were inserted, removed and replaced between two files.
// Package compare uses it for binfs diff --hex.
//
// It reads both files side by side. At a byte that differs, it loads a window from each file, which
// is the part that follows. It widens the windows until they have enough in common to show where
// the files agree again. So its time grows only linearly, and its memory is bounded, whatever the
// files are.
//
// A match is a run of bytes that both windows have. A chain is a list of matches that come in the
// same order in both, and the gaps between them are the edits. Matches are found by looking up
// keys, which are short runs of bytes, in an index of the old file's window. Throughout, a and side
// 0 mean the old file, and b and side 1 mean the new file.
//
// The edits are few, but not always the fewest. Myers's algorithm, which the text diff uses, would
// take quadratic time for a large insertion, and would find a chance match for every few bytes of
// unrelated data.
package bytediff

import (
	"bytes"
	"errors"
	"io"
	"iter"
)

const (
	// minWindow is the width that the windows have at first.
	minWindow = 16 << 10
	// denseWindow is the least width at which short matches alone can show that the files agree
	// again. A narrower window could lie within a large insertion, where short matches occur by
	// chance, as in runs of zeros.
	denseWindow = 1 << 20
	// longMatch is the size from which a match is seldom due to chance.
	longMatch = 256
	// maxWindow is about the largest insertion or removal that is recognised as such.
	maxWindow = 64 << 20
	// chunkSize is how much of each file is compared at a time while they are equal.
	chunkSize = 256 << 10
)

// An Edit replaces the bytes from Start to End of the old file, side 0, with the bytes from
// Start to End of the new file, side 1. One of the two ranges may be empty.
type Edit struct{ Start, End [2]int64 }

// Edits yields the edits that turn the first file into the second, in order. If reading a file
// fails, the error is the last thing yielded.
func Edits(files [2]*io.SectionReader) iter.Seq2[Edit, error] {
	return func(yield func(Edit, error) bool) {
		d := &differ{files: files}
		d.emit = func(e Edit) bool { return yield(e, nil) }
		if err := d.run(); err != nil && !errors.Is(err, errStopped) {
			yield(Edit{}, err)
		}
	}
}

var errStopped = errors.New("the caller wants no more edits")

// A differ is the state of one comparison.
type differ struct {
	files   [2]*io.SectionReader
	emit    func(Edit) bool
	at      [2]int64 // how far each file has been compared
	buffers [2][]byte
	finder  finder
}

func (d *differ) run() error {
	for {
		if err := d.skipEqual(); err != nil {
			return err
		}
		if d.left(0) == 0 || d.left(1) == 0 {
			if d.left(0) != d.left(1) {
				d.emit(Edit{d.at, [2]int64{d.files[0].Size(), d.files[1].Size()}})
			}
			return nil
		}
		if err := d.resynchronize(); err != nil {
			return err
		}
	}
}

// left returns how many bytes of one side remain to be compared.
func (d *differ) left(side int) int64 { return d.files[side].Size() - d.at[side] }

// load returns up to size bytes of each file, starting at d.at. They are valid until the next call.
func (d *differ) load(size int) (a, b []byte, err error) {
	for side, f := range d.files {
		n := int(min(int64(size), d.left(side)))
		if cap(d.buffers[side]) < n {
			d.buffers[side] = make([]byte, n)
		}
		d.buffers[side] = d.buffers[side][:n]
		if _, err := io.ReadFull(io.NewSectionReader(f, d.at[side], int64(n)), d.buffers[side]); err != nil {
			return nil, nil, err
		}
	}
	return d.buffers[0], d.buffers[1], nil
}

// skipEqual advances to the next byte that differs, or to the end of either file.
func (d *differ) skipEqual() error {
	for size := minWindow; ; size = min(2*size, chunkSize) {
		a, b, err := d.load(size)
		if err != nil {
			return err
		}
		n := commonPrefix(a, b)
		d.at[0], d.at[1] = d.at[0]+int64(n), d.at[1]+int64(n)
		if n < size {
			return nil
		}
	}
}

// resynchronize starts at a byte that differs. It widens the windows until it finds where the files
// agree again, emits the edits up to there, and advances d.at past them. If even maxWindow shows no
// such place, it advances past both windows.
func (d *differ) resynchronize() error {
	for width := minWindow; ; width *= 4 {
		a, b, err := d.load(width)
		if err != nil {
			return err
		}
		whole := region{a: a, b: b, at: d.at, shift: d.left(1) - d.left(0)}
		if max(d.left(0), d.left(1)) <= int64(width) {
			d.at = whole.end()
			return d.refine(whole, 0)
		}
		chain := bestChain(d.finder.matches(whole, passes[0].keySize))
		if chain = trusted(chain, width); len(chain) > 0 || width == maxWindow {
			if len(chain) > 0 {
				last := chain[len(chain)-1]
				whole = whole.slice(0, last.a+last.size, 0, last.b+last.size)
			}
			d.at = whole.end()
			return d.refineBetween(whole, chain, 1)
		}
	}
}

// trusted returns the leading matches of chain that show where the files agree again, or nil if the
// windows must be wider. width is the width of the windows. Any one of these conditions is proof
// enough:
//
//   - One match covers a quarter of the width.
//   - Long matches cover half of the width, and the windows have been widened before.
//   - The width is denseWindow or more, and the matches cover an eighth of it.
//   - The width is maxWindow, so there is nothing more to try.
//
// The later matches are left for the next windows, where their bytes may match better.
func trusted(chain []match, width int) []match {
	var total, inLong int
	for i, m := range chain {
		if m.size >= width/4 {
			return chain[:i+1]
		}
		if total += m.size; m.size >= longMatch {
			inLong += m.size
		}
	}
	mostlyLong := width > minWindow && inLong >= width/2
	if !mostlyLong && (width < denseWindow || total < width/8 && width < maxWindow) {
		return nil
	}
	// Keep half of the matched bytes, and enough to move the windows well forward.
	var sum int
	for i, m := range chain {
		if sum += m.size; 2*sum >= total && m.a+m.b+2*m.size >= width/8 {
			return chain[:i+1]
		}
	}
	return nil
}

// A region is a part of each file, in memory.
type region struct {
	a, b []byte
	at   [2]int64 // where a and b begin in their files
	// shift is the difference between a match's offsets in b and in a that would line up the rest
	// of the files. It decides between matches that are equally good, as within a run of zeros.
	shift int64
}

func (r region) end() [2]int64 {
	return [2]int64{r.at[0] + int64(len(r.a)), r.at[1] + int64(len(r.b))}
}

// slice returns the region of a[a0:a1] and b[b0:b1], whose ends are to line up.
func (r region) slice(a0, a1, b0, b1 int) region {
	return region{r.a[a0:a1], r.b[b0:b1], [2]int64{r.at[0] + int64(a0), r.at[1] + int64(b0)}, int64((b1 - b0) - (a1 - a0))}
}

// passes are the rounds of the search. Each pass looks for shorter matches, of at least keySize
// bytes, in the gaps that the previous pass has left. Short matches occur by chance, so a pass is
// used only for gaps of up to maxGap bytes.
var passes = [...]struct{ keySize, maxGap int }{{32, maxWindow}, {16, 1 << 20}, {8, 64 << 10}, {4, 64}}

// refine emits the edits of a region, using the passes from the given one on.
func (d *differ) refine(r region, pass int) error {
	prefix := commonPrefix(r.a, r.b)
	suffix := commonSuffix(r.a[prefix:], r.b[prefix:])
	r = r.slice(prefix, len(r.a)-suffix, prefix, len(r.b)-suffix)
	if pass < len(passes) && max(len(r.a), len(r.b)) <= passes[pass].maxGap {
		return d.refineBetween(r, bestChain(d.finder.matches(r, passes[pass].keySize)), pass+1)
	}
	if len(r.a)+len(r.b) > 0 && !d.emit(Edit{r.at, r.end()}) {
		return errStopped
	}
	return nil
}

// refineBetween calls refine for each gap that chain leaves in r.
func (d *differ) refineBetween(r region, chain []match, pass int) error {
	var a, b int
	for _, m := range chain {
		if err := d.refine(r.slice(a, m.a, b, m.b), pass); err != nil {
			return err
		}
		a, b = m.a+m.size, m.b+m.size
	}
	return d.refine(r.slice(a, len(r.a), b, len(r.b)), pass)
}

// commonPrefix returns how many bytes a and b begin with in common.
func commonPrefix(a, b []byte) (n int) {
	limit := min(len(a), len(b))
	for _, step := range [...]int{256, 16} { // bytes.Equal is many times as fast as a loop.
		for n+step <= limit && bytes.Equal(a[n:n+step], b[n:n+step]) {
			n += step
		}
	}
	for n < limit && a[n] == b[n] {
		n++
	}
	return n
}

// commonSuffix returns how many bytes a and b end with in common.
func commonSuffix(a, b []byte) (n int) {
	for n < min(len(a), len(b)) && a[len(a)-1-n] == b[len(b)-1-n] {
		n++
	}
	return n
}
