//go:build linux

package fs_test

import (
	"fmt"
	"os"
	"runtime"
	"testing"

	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/fs"
	"github.com/binfs/binfs/scripts/forge"
)

func liveHeap() int64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestNamesThatComeAndGoLeaveNothing(t *testing.T) {
	skipIfShort(t)
	needPruning(t)
	folder := t.TempDir()
	c, err := containers.Open(t.Context(), folder, containers.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	dir, _ := mountWith(t, c.Root.Dir, fs.Options{})
	contents := [][]byte{[]byte("plain"), forge.Rusk(2, []byte("seed"))}
	next := 0
	churn := func(names int) {
		for range names {
			next++
			name := fmt.Sprintf("/%0200d", next)
			if err := os.WriteFile(folder+name, contents[next%2], 0o644); err != nil {
				t.Fatal(err)
			}
			if _, err := os.Stat(dir + name); err != nil {
				t.Fatal(err)
			}
			if err := os.Remove(folder + name); err != nil {
				t.Fatal(err)
			}
		}
	}
	churn(1000)
	before := liveHeap()
	churn(10_000)
	await(t, "the names are forgotten", func() bool {
		churn(100)
		return liveHeap()-before < 2<<20
	})
}
