package compare

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/binfs/binfs/index"
)

type entries []index.Entry

func (d entries) At(_ context.Context, slot int) (index.Entry, error) {
	if slot >= len(d) {
		return index.Entry{}, io.EOF
	}
	return d[slot], nil
}

func (entries) Lookup(context.Context, string) (index.Entry, error) {
	return index.Entry{}, fs.ErrNotExist
}

// A slowPackage has one file, whose download ends when arrived is closed.
type slowPackage struct {
	entries
	arrived chan struct{}
	lent    *atomic.Int32
}

func (p slowPackage) Lend(context.Context) (index.Dir, func(), error) {
	p.lent.Add(1)
	return entries{{Name: "f", Mode: 0o644, File: p}}, func() { p.lent.Add(-1) }, nil
}

func (slowPackage) Size(context.Context) (int64, error) { return 1, nil }

func (p slowPackage) Open(context.Context) (*io.SectionReader, error) {
	<-p.arrived
	return io.NewSectionReader(strings.NewReader("x"), 0, 1), nil
}

func TestPackagesDoNotPileUpBehindASlowOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const count = 20
		var lent atomic.Int32
		var packages entries
		slow, quick := make(chan struct{}), make(chan struct{})
		close(quick)
		for i, arrived := 0, slow; i < count; i, arrived = i+1, quick {
			packages = append(packages, index.Entry{Name: fmt.Sprintf("%02d", i), Mode: fs.ModeDir, Dir: slowPackage{nil, arrived, &lent}})
		}
		sides := [2]Side{{Root: index.Entry{Dir: entries{}}}, {Root: index.Entry{Dir: packages, Origin: &index.Origin{Remote: true}}}}
		var changes int
		go func() {
			for _, trouble := range Trees(t.Context(), sides, Options{Detail: Exact, Progress: func(int64) {}}) {
				if trouble == nil {
					changes++
				}
			}
		}()
		if synctest.Wait(); lent.Load() < 2 || lent.Load() > maxReading {
			t.Errorf("%d packages are held before the first is done", lent.Load())
		}
		close(slow)
		if synctest.Wait(); lent.Load() != 0 || changes != 2*count {
			t.Errorf("%d changes, and %d packages still held", changes, lent.Load())
		}
	})
}
