package bytediff

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"testing/iotest"
)

func editsOf(t *testing.T, a, b []byte) (edits []Edit, changed int) {
	t.Helper()
	var rebuilt []byte
	var at int64
	reader := func(data []byte) *io.SectionReader {
		return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
	}
	for e, err := range Edits([2]*io.SectionReader{reader(a), reader(b)}) {
		if err != nil || e.Start == e.End || e.Start[0] < at || e.Start[1] != int64(len(rebuilt))+e.Start[0]-at {
			t.Fatalf("after %d edits: got %v and %v", len(edits), e, err)
		}
		rebuilt, at = append(append(rebuilt, a[at:e.Start[0]]...), b[e.Start[1]:e.End[1]]...), e.End[0]
		edits, changed = append(edits, e), changed+int(e.End[0]-e.Start[0]+e.End[1]-e.Start[1])
	}
	if !bytes.Equal(append(rebuilt, a[at:]...), b) {
		t.Fatal("the edits do not turn a into b")
	}
	return edits, changed
}

func noise(r *rand.Rand, size, alphabet int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(r.IntN(alphabet))
	}
	return data
}

// kinds make data that misleads a search for matches, each in its own way.
var kinds = map[string]func(r *rand.Rand, size int) []byte{
	"random":     func(r *rand.Rand, size int) []byte { return noise(r, size, 256) },
	"two values": func(r *rand.Rand, size int) []byte { return noise(r, size, 2) },
	"zeros":      func(_ *rand.Rand, size int) []byte { return make([]byte, size) },
	"periodic": func(r *rand.Rand, size int) []byte {
		period := noise(r, 1+r.IntN(1<<r.IntN(16)), 256)
		return bytes.Repeat(period, size/len(period)+1)[:size]
	},
	"sparse": func(r *rand.Rand, size int) []byte {
		data := make([]byte, size)
		for range size / 100 {
			data[r.IntN(size)] = byte(r.IntN(256))
		}
		return data
	},
	"sparse, with two values": func(r *rand.Rand, size int) []byte {
		data := make([]byte, size)
		for range size / 100 {
			data[r.IntN(size)] = []byte{1, 0xff}[r.IntN(2)]
		}
		return data
	},
	"records": func(_ *rand.Rand, size int) (data []byte) {
		for i := uint64(0); len(data) < size; i++ {
			data = append(binary.LittleEndian.AppendUint64(data, i), make([]byte, 56)...)
		}
		return data[:size]
	},
	"a program": func(r *rand.Rand, size int) []byte {
		program, _ := os.ReadFile(os.Args[0])
		return program[r.IntN(len(program)-size):][:size]
	},
}

// edited makes a few edits, and returns how many bytes they removed and inserted.
func edited(r *rand.Rand, a []byte, count int) (b []byte, changed int) {
	b = slices.Clone(a)
	for range count {
		at, size := r.IntN(len(b)+1), 1+r.IntN(1<<r.IntN(17))
		removed, inserted := min(size, len(b)-at), noise(r, size, 256)
		switch r.IntN(3) {
		case 0:
			removed = 0
		case 1:
			inserted = nil
		}
		b, changed = slices.Replace(b, at, at+removed, inserted...), changed+removed+len(inserted)
	}
	return b, changed
}

func TestFewEditsGiveFewChangedBytes(t *testing.T) {
	for kind, generate := range kinds {
		for seed := range uint64(150) {
			r := rand.New(rand.NewPCG(seed, 1))
			a, count := generate(r, r.IntN(1<<(4+r.IntN(18)))), 1+r.IntN(6)
			b, made := edited(r, a, count)
			if edits, found := editsOf(t, a, b); found > 3*made+64*count {
				t.Errorf("%s, seed %d: %d edits changed %d of %d bytes, but %d edits with %d were found", kind, seed, count, made, len(a), len(edits), found)
			}
		}
	}
}

func TestOneEditIsFoundAsOne(t *testing.T) {
	for kind, generate := range kinds {
		for seed := range uint64(20) {
			r := rand.New(rand.NewPCG(seed, 2))
			a := generate(r, 300_000)
			at := r.IntN(len(a))
			for name, b := range map[string][]byte{
				"inserted": slices.Insert(slices.Clone(a), at, 0xfe),
				"removed":  slices.Delete(slices.Clone(a), at, at+1),
				"flipped":  slices.Replace(slices.Clone(a), at, at+1, a[at]^0x80),
			} {
				if edits, changed := editsOf(t, a, b); len(edits) != 1 || changed != 2-abs(len(a)-len(b)) {
					t.Errorf("%s, seed %d, one byte %s at %d: got %v", kind, seed, name, at, edits[:min(len(edits), 4)])
				}
			}
		}
	}
}

func TestManySmallEditsKeepTheFilesAligned(t *testing.T) {
	const count = 200
	for kind, generate := range kinds {
		for seed := range uint64(6) {
			r := rand.New(rand.NewPCG(seed, 5))
			a := generate(r, 1<<20)
			b := slices.Clone(a)
			for range count {
				at := r.IntN(len(b) - 4)
				b = slices.Replace(b, at, at+r.IntN(5), noise(r, r.IntN(5), 256)...)
			}
			if _, changed := editsOf(t, a, b); changed > 16*count {
				t.Errorf("%s, seed %d: %d bytes have changed", kind, seed, changed)
			}
		}
	}
}

// A relinked program has a large insertion, and after it a changed address every few bytes.
func TestDenseEditsAfterALargeInsertion(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 3))
	for _, inserted := range []int{100, 3 << 20} {
		a := noise(r, 6<<20, 256)
		b := slices.Clone(a)
		for i := 0; i < len(b); i += 100 {
			b[i]++
		}
		b = slices.Insert(b, 1000, noise(r, inserted, 256)...)
		if _, changed := editsOf(t, a, b); changed > inserted+len(a)/40 {
			t.Errorf("with %d bytes inserted, %d have changed", inserted, changed)
		}
	}
}

func TestUnrelatedFiles(t *testing.T) {
	r := rand.New(rand.NewPCG(4, 4))
	for _, generateA := range kinds {
		for _, generateB := range kinds {
			editsOf(t, generateA(r, r.IntN(200_000)), generateB(r, r.IntN(200_000)))
		}
	}
	if edits, _ := editsOf(t, noise(r, 2<<20, 256), noise(r, 2<<20, 256)); len(edits) != 1 {
		t.Errorf("got %d edits", len(edits))
	}
}

type failingReader struct{}

func (failingReader) ReadAt([]byte, int64) (int, error) { return 0, iotest.ErrTimeout }

func TestReadErrorEndsTheEdits(t *testing.T) {
	var got []string
	for _, err := range Edits([2]*io.SectionReader{io.NewSectionReader(bytes.NewReader([]byte("a")), 0, 1), io.NewSectionReader(failingReader{}, 0, 1)}) {
		got = append(got, fmt.Sprint(errors.Is(err, iotest.ErrTimeout)))
	}
	if !slices.Equal(got, []string{"true"}) {
		t.Errorf("got %v", got)
	}
}
