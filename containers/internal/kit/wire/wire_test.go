package wire

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"math"
	"slices"
	"strings"
	"syscall"
	"testing"

	"pgregory.net/rapid"

	"github.com/binfs/binfs/index"
)

type failingReader struct{ err error }

func (r failingReader) ReadAt([]byte, int64) (int, error) { return 0, r.err }

func TestCursorReadsWhatASliceHas(t *testing.T) {
	data := make([]byte, 20*minWindow)
	for i := range data {
		data[i] = byte(i % 251)
	}
	rapid.Check(t, func(t *rapid.T) {
		at := rapid.IntRange(0, 9).Draw(t, "start")
		c := NewCursor("test", bytes.NewReader(data), Span{int64(at), int64(len(data) - at)})
		for _, n := range rapid.SliceOfN(rapid.IntRange(1, 2*minWindow), 0, 9).Draw(t, "lengths") {
			var right bool
			switch rapid.IntRange(0, 3).Draw(t, "method") {
			case 0:
				right = bytes.Equal(c.Bytes(n, ""), data[at:at+n])
			case 1:
				right = bytes.Equal(c.Only(n, ""), data[at:at+n])
			case 2:
				right = c.Skip(uint64(n), "") == Span{int64(at), int64(n)}
			default:
				right, n = c.Byte("") == data[at], 1
			}
			if at += n; !right || c.Offset() != int64(at) || c.Err() != nil {
				t.Fatalf("wrong before %d: at %d, %v", at, c.Offset(), c.Err())
			}
		}
	})
}

func TestIntegers(t *testing.T) {
	c := NewCursorOf("test", []byte{1, 2, 3, 1, 2, 3, 0xfe, 0xff})
	little, big, signed := c.LittleEndian(3, ""), c.BigEndian(3, ""), SignExtend(c.LittleEndian(2, ""), 2)
	if little != 0x030201 || big != 0x010203 || signed != -2 {
		t.Errorf("got %x, %x and %d", little, big, signed)
	}
}

func TestCursorKeepsToItsSpanAndItsFirstError(t *testing.T) {
	for name, overrun := range map[string]func(*Cursor){
		"read":       func(c *Cursor) { c.Bytes(4, "field") },
		"skip":       func(c *Cursor) { c.Skip(math.MaxUint64, "field") },
		"count":      func(c *Cursor) { c.Count(3, 2, 2, "field") },
		"huge count": func(c *Cursor) { c.Count(3, 1<<62, 4, "field") },
	} {
		c := NewCursor("test", strings.NewReader("0123456789"), Span{2, 4})
		c.Byte("first")
		overrun(c)
		c.Fail(0, "later", "")
		if d := c.Damage(); d == nil || d.Offset != 3 || !strings.Contains(d.Cause, "field") || c.Byte("") != 0 || c.Count(0, 1, 1, "") != 0 {
			t.Errorf("%s: got %v", name, c.Err())
		}
	}
}

func TestFailedReadIsNeitherDamageNorAnEnd(t *testing.T) {
	for _, cause := range []error{io.EOF, syscall.ENOENT, syscall.EIO} {
		c := NewCursor("test", failingReader{cause}, Span{Len: 8})
		c.Byte("")
		if err := c.Err(); !IsTransient(err) || c.Damage() != nil || errors.Is(err, io.EOF) || errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%v: got %v", cause, err)
		}
	}
}

func TestTransientHidesOnlyWhatCouldMislead(t *testing.T) {
	for cause, shows := range map[error]bool{fs.ErrNotExist: false, fs.ErrPermission: false, io.EOF: false, &index.Error{}: true, syscall.ENOSPC: true} {
		if err := Transient(cause); errors.Is(err, cause) != shows || !IsTransient(err) || err.Error() != cause.Error() {
			t.Errorf("%v: got %v", cause, err)
		}
	}
}

func TestJoined(t *testing.T) {
	j := NewJoined(strings.NewReader("0123456789"))
	for _, s := range []Span{{7, 3}, {5, 0}, {0, 2}, {4, 1}} {
		j.Add(s)
	}
	const want = "789014"
	for off := range len(want) {
		p := make([]byte, 9)
		if n, err := j.ReadAt(p, int64(off)); string(p[:n]) != want[off:] || !errors.Is(err, io.EOF) {
			t.Errorf("at %d: got %q and %v", off, p[:n], err)
		}
	}
}

func TestSpansAreASetOfBytes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var set Spans
		var model [40]bool
		for range 12 {
			s := Span{rapid.Int64Range(0, 20).Draw(t, "off"), rapid.Int64Range(0, 20).Draw(t, "len")}
			missing, first := set.Missing(s), int64(slices.Index(model[s.Off:s.End()], false))
			if first < 0 && missing.Len != 0 || first >= 0 && (missing.Off != s.Off+first || missing.End() > s.End() ||
				slices.Contains(model[missing.Off:missing.End()], true) || missing.End() < s.End() && !model[missing.End()]) {
				t.Fatalf("%v lacks %v of %v", set, missing, s)
			}
			add := rapid.Bool().Draw(t, "add")
			if add {
				set.Add(s)
			} else {
				set.Remove(s)
			}
			for i := s.Off; i < s.End(); i++ {
				model[i] = add
			}
		}
	})
}

// A fakeRemote records what it is asked to forget.
type fakeRemote struct {
	Remote
	doubtful  bool
	discarded []Span
}

func (r *fakeRemote) Doubtful() bool { return r.doubtful }

func (r *fakeRemote) Discard(s Span) bool {
	r.discarded = append(r.discarded, s)
	return true
}

func TestVerifyFetchesAgainBeforeItBlamesTheFile(t *testing.T) {
	damage := &index.Error{Cause: "checksum mismatch"}
	for name, c := range map[string]struct {
		second          error
		doubtful        bool
		wantTransient   bool
		wantedDiscarded int
	}{
		"spoilt on the way": {nil, false, false, 1},
		"damaged":           {damage, false, false, 1},
		"perhaps replaced":  {damage, true, true, 2},
	} {
		remote, outcomes := &fakeRemote{doubtful: c.doubtful}, []error{damage, c.second}
		err := Verify(Span{100, 50}.Of(remote), Span{1, 2}, func() (err error) {
			err, outcomes = outcomes[0], outcomes[1:]
			return err
		})
		if !errors.Is(err, c.second) || IsTransient(err) != c.wantTransient || !slices.Equal(remote.discarded, slices.Repeat([]Span{{101, 2}}, c.wantedDiscarded)) {
			t.Errorf("%s: got %v after discarding %v", name, err, remote.discarded)
		}
	}
}
