//go:build !linux || portable

package host

import (
	"io/fs"
	"testing"
)

// A reparsePoint is an fs.FileInfo like the one that package os returns for a reparse point on
// Windows.
type reparsePoint struct {
	fs.FileInfo
	mode fs.FileMode
}

func (r reparsePoint) Mode() fs.FileMode { return r.mode | fs.ModeIrregular }

func TestReparsePointsGetAType(t *testing.T) {
	dir, _ := sampleDir(t)
	for name, c := range map[string]struct{ given, want fs.FileMode }{
		"link": {0o666, fs.ModeSymlink | 0o666},
		"file": {0o666, 0o666},
		"sub":  {fs.ModeDir | 0o777, fs.ModeDir | 0o777},
	} {
		if got := dir.modeOf(name, reparsePoint{mode: c.given}); got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
