package ls

import (
	"io/fs"
	"strings"
	"testing"

	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
	"github.com/binfs/binfs/cmd/binfs/internal/term"
)

func TestList(t *testing.T) {
	c := fixture.Open(t, fixture.Stone("10=long text", "2/f=one", "2/sub/g=longer", "l>2"))
	for _, test := range []struct {
		opts        Options
		terminal    bool
		paths, want string
	}{
		{Options{}, false, "files/usr", "10\n2\nl\n"},
		{Options{}, true, "files/usr", "2/\n10\nl\n"},
		{Options{BySize: true}, false, "files/usr", "10\nl\n2\n"},
		{Options{Long: true}, false, "files/usr/l", "lrwxrwxrwx          1 l -> 2\n"},
		{Options{Deep: true}, false, "files/usr/2", "files/usr/2/f\nfiles/usr/2/sub\nfiles/usr/2/sub/g\n"},
		{Options{DirsAsFiles: true, BySize: true}, false, "files/usr/2/**", "files/usr/2/sub/g\nfiles/usr/2/f\nfiles/usr/2/sub\n"},
		{Options{}, false, "files/usr/**", "files/usr/10\nfiles/usr/l\n\nfiles/usr/2:\nf\nsub\n\nfiles/usr/2/sub:\ng\n"},
		{Options{}, false, "missing meta.json", "failed missing\nmeta.json\n"},
	} {
		got := fixture.Printed(term.Style{Terminal: test.terminal}, func(out *term.Output) {
			l := Lister{Options: test.opts, Out: out, Fail: func(path string, err error) {
				if err != nil {
					out.Line(term.Plain, "failed %s", path)
				}
			}}
			l.List(t.Context(), c.Root, strings.Fields(test.paths), false)
		})
		if got != test.want {
			t.Errorf("%+v of %s: got %q, want %q", test.opts, test.paths, got, test.want)
		}
	}
}

func TestSizesAndModesAreThoseOfLs(t *testing.T) {
	for size, want := range map[int64]string{1023: "1023", 1024: "1.0K", 1025: "1.1K", 10<<10 - 1: "10K", 1<<20 - 1: "1.0M"} {
		if got := shortSize(size); got != want {
			t.Errorf("%d is %s, want %s", size, got, want)
		}
	}
	for mode, want := range map[fs.FileMode]string{fs.ModeSetuid | fs.ModeSetgid | 0o744: "-rwsr-Sr--", fs.ModeDir | fs.ModeSticky | 0o777: "drwxrwxrwt"} {
		if got := modeString(mode); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
