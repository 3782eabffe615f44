package containers_test

import (
	"bytes"
	"testing"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/scripts/forge"
	"github.com/binfs/binfs/scripts/leaks"
)

func TestMain(m *testing.M) { leaks.Main(m) }

func TestBytesInMemoryTakeNoDescriptor(t *testing.T) {
	data, before := forge.Stone(forge.Binary, forge.Package("p", nil, file("f", "text"))...), leaks.OpenFiles()
	c, err := containers.OpenReader(t.Context(), "p", bytes.NewReader(data), int64(len(data)), containers.Options{})
	tt.Check(t, err)
	defer c.Close()
	if got := tt.Content(c, "files/usr/f"); got != "text" {
		t.Fatal(got)
	}
	for link, target := range leaks.OpenFiles() {
		if before[link] != target {
			t.Errorf("%s is open", target)
		}
	}
}
