//go:build linux

package fs_test

import (
	"fmt"
	"os"
	"runtime"
	"testing"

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
	withAndWithoutOpens(t, testNamesThatComeAndGo)
}

func testNamesThatComeAndGo(t *testing.T, folder, dir string) {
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
