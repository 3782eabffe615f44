package failure

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"testing"

	"github.com/binfs/binfs/index"
)

var errDown = errors.New("the server is down")

func reading(path string) error { return &fs.PathError{Op: "reading", Path: path, Err: errDown} }

func TestWithoutPathTakesOffOnlyTheOutermostPath(t *testing.T) {
	for _, c := range []struct {
		err  error
		want string
	}{
		{nil, "<nil>"},
		{reading("a"), "the server is down"},
		{&os.LinkError{Op: "rename", Old: "a", New: "b", Err: errDown}, "the server is down"},
		{fmt.Errorf("the index: %w", reading("b")), "the index: reading b: the server is down"},
	} {
		if got := fmt.Sprint(WithoutPath(c.err)); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func TestOnlyDamageIsACauseOfItsOwnInEachContainer(t *testing.T) {
	damage := &index.Error{Format: "stone", Cause: "checksum mismatch"}
	for _, c := range []struct {
		inA, inB error
		same     bool
		failed   string
	}{
		{errDown, errDown, true, "a"},
		{reading("a.stone"), reading("b.stone"), true, "a.stone"},
		{errDown, fs.ErrPermission, false, "a"},
		{damage, damage, false, "a"},
	} {
		a, failed := CauseOf(c.inA, "a")
		if b, _ := CauseOf(c.inB, "b"); (a == b) != c.same || failed != c.failed {
			t.Errorf("%v and %v: the causes are %+v and %+v, and %q has failed", c.inA, c.inB, a, b, failed)
		}
	}
}
