//go:build linux && !portable

package extract

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/binfs/binfs/cmd/binfs/internal/fixture"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/scripts/forge"
)

func TestPipesAndTheTimesOfLinks(t *testing.T) {
	top, dest := treeOf(t,
		forge.File{Path: "pipe", Mode: forge.FIFO | 0o640},
		forge.File{Path: "link", Mode: forge.Symlink | 0o777, Data: []byte("pipe")}), t.TempDir()
	top.Origin = &index.Origin{ModTime: time.Unix(1577934245, 6)}
	if reported := extract(t, top, dest, false); len(reported) > 0 {
		t.Fatal(reported)
	}
	for name, mode := range map[string]fs.FileMode{"pipe": fs.ModeNamedPipe | 0o640, "link": fs.ModeSymlink | 0o777} {
		if info := fixture.Must(os.Lstat(filepath.Join(dest, name))); info.Mode() != mode || !info.ModTime().Equal(top.Origin.ModTime) {
			t.Errorf("%s: got %v at %v", name, info.Mode(), info.ModTime())
		}
	}
}
