package pool

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"runtime"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/scripts/forge"
)

const (
	fileSize = 1 << 20
	readSize = 4 << 10
)

var content = forge.Noise(1, fileSize)

// A source is a fake container with one file, f, whose size counts as used disk space once f has
// been opened.
type source struct {
	top                  index.Dir
	opens, closes, loads atomic.Int32
	gone                 atomic.Bool
	download             int64
	failure              error
}

type packedFile struct{ *lazy.Value[tree.Text] }

func (packedFile) Size(context.Context) (int64, error) { return fileSize, nil }

func (f packedFile) Open(ctx context.Context) (*io.SectionReader, error) {
	text, err := f.Get(ctx)
	if err != nil {
		return nil, err
	}
	return text.Open(ctx)
}

// newSources returns count sources in a new pool, whose cache size fits the content of kept files.
func newSources(t *testing.T, count int, kept int64) (*cache.Cache, []*source) {
	c := cache.New(t.TempDir())
	p := New(c, kept*fileSize)
	t.Cleanup(func() { _ = errors.Join(p.Close(), c.Close()) })
	sources := make([]*source, count)
	for i := range sources {
		s := new(source)
		member := Member{Key: fmt.Sprint(i), Open: s.open, Gone: s.gone.Load, Download: func() int64 { return s.download }}
		s.top, sources[i] = p.Entry(member, tree.Dir("", nil), 0).Dir, s
	}
	return c, sources
}

func (s *source) open(_ context.Context, store *cache.Store) (index.Entry, error) {
	s.opens.Add(1)
	store.Defer(func() { s.closes.Add(1) })
	store.Account().Expect(fileSize)
	file := packedFile{lazy.New(func(context.Context) (tree.Text, error) {
		s.loads.Add(1)
		store.ChargeDisk(fileSize)
		return content, nil
	})}
	return tree.Dir("", tree.Fixed{tree.File("f", file)}), s.failure
}

func (s *source) isOpen() bool { return s.opens.Load() > s.closes.Load() }

func (s *source) file(t *testing.T) *io.SectionReader {
	t.Helper()
	e, err := s.top.Lookup(t.Context(), "f")
	if err != nil {
		t.Fatal(err)
	}
	r, err := e.File.Open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func readAt(t *testing.T, r io.ReaderAt, off int64) {
	t.Helper()
	got := make([]byte, readSize)
	if _, err := r.ReadAt(got, off); err != nil || !bytes.Equal(got, content[off:][:readSize]) {
		t.Fatalf("wrong bytes at %d, or %v", off, err)
	}
}

func countOpen(sources []*source) (count int) {
	for _, s := range sources {
		if s.isOpen() {
			count++
		}
	}
	return count
}

func TestIdleContainersCloseAndTheirEntriesGoOnWorking(t *testing.T) {
	_, sources := newSources(t, 20, 6)
	first := sources[0].file(t)
	_, release, err := sources[1].top.(index.Lender).Lend(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	defer release()
	for _, s := range sources[1:] {
		s.file(t)
	}
	if open := countOpen(sources); open != 6 || sources[0].isOpen() || !sources[1].isOpen() {
		t.Errorf("%d are open; the oldest %v, the lent one %v", open, sources[0].isOpen(), sources[1].isOpen())
	}
	readAt(t, first, 0)
}

func TestAHeldContainerIsClosedOnlyInAShortage(t *testing.T) {
	c, sources := newSources(t, 20, 6)
	held := sources[0]
	hold := func() (release func()) {
		release, err := held.top.(index.Holder).Hold()
		if err != nil || held.isOpen() {
			t.Fatalf("holding it has opened it, or %v", err)
		}
		return release
	}
	openAll := func() {
		for _, s := range sources {
			s.file(t)
		}
	}
	release := hold()
	if openAll(); !held.isOpen() {
		t.Error("the pool's limit has closed it")
	}
	if held.top.(index.Prefetcher).Discard(); !held.isOpen() {
		t.Error("Discard has closed it")
	}
	if _ = c.Retry(func() error { return syscall.ENOSPC }); held.isOpen() {
		t.Error("it stays open on a full disk")
	}
	release()

	hold()()
	if openAll(); held.isOpen() {
		t.Error("it stays open after its release")
	}
}

func TestAClosedContainerIsGarbage(t *testing.T) {
	c := cache.New(t.TempDir())
	defer c.Close()
	p := New(c, 0)
	var blob weak.Pointer[cache.Blob]
	top := p.Entry(Member{Open: func(_ context.Context, store *cache.Store) (index.Entry, error) {
		b, err := store.Fill(0, func(io.Writer) error { return nil })
		blob = weak.Make(b)
		return tree.Dir("", tree.Fixed{tree.File("f", tree.Unchecked(b.Reader()).Range(wire.Span{}))}), err
	}}, tree.Dir("", nil), 0)
	e, err := top.Dir.Lookup(t.Context(), "f")
	if err := errors.Join(err, p.Close()); err != nil {
		t.Fatal(err)
	}
	if runtime.GC(); blob.Value() != nil {
		t.Error("its blob is still reachable")
	}
	runtime.KeepAlive(e)
}

func TestReadingAFileAgainAndAgainTakesNoMoreMemory(t *testing.T) {
	_, sources := newSources(t, 1, 1)
	kept := sources[0].file(t)
	const batch = 1000
	for range 50 {
		for range batch {
			sources[0].file(t)
		}
		runtime.GC()
	}
	p := sources[0].top.(top).pool
	if bound := cap(p.open["0"].bound); bound > 3*batch {
		t.Errorf("there is room for %d handles", bound)
	}
	p.discard("0")
	readAt(t, kept, 0)
	if opens := sources[0].opens.Load(); opens != 2 {
		t.Errorf("a live handle kept its entry: the source was opened %d times", opens)
	}
}

func TestAtMostSoManyAreOpenAndTheLastFewAlways(t *testing.T) {
	for kept, want := range map[int64]int{0: minOpen, 1000: maxContainers} {
		_, sources := newSources(t, 250, kept)
		for _, s := range sources {
			s.file(t)
		}
		if open := countOpen(sources); open != want {
			t.Errorf("with room for %d, %d are open", kept, open)
		}
	}
}

func TestFilesThatAreReadTogetherAreReopenedOnce(t *testing.T) {
	_, sources := newSources(t, 3*minOpen, 1)
	var files []*io.SectionReader
	for _, s := range sources {
		files = append(files, s.file(t))
	}
	for off := int64(0); off < fileSize; off += readSize {
		for _, f := range files {
			readAt(t, f, off)
		}
	}
	var loads int32
	for _, s := range sources {
		loads += s.loads.Load()
	}
	if open := countOpen(sources); int(loads) > 4*len(sources) || open != minOpen {
		t.Errorf("%d loads of %d files, and %d stay open after their ends", loads, len(sources), open)
	}
}

func TestAShortageAfterEveryReadCostsFewLoads(t *testing.T) {
	c, sources := newSources(t, 1, 10)
	f := sources[0].file(t)
	for off := int64(0); off < fileSize; off += readSize {
		readAt(t, f, off)
		_ = c.Retry(func() error { return syscall.ENOSPC }) // It evicts all that is idle.
	}
	if loads := sources[0].loads.Load(); loads != 2 {
		t.Errorf("%d loads", loads)
	}
}

func TestAMissingSourceIsNoMissingEntry(t *testing.T) {
	_, sources := newSources(t, 1, 10)
	sources[0].failure = fs.ErrNotExist
	if _, err := sources[0].top.Lookup(t.Context(), "f"); err == nil || errors.Is(err, fs.ErrNotExist) || sources[0].isOpen() {
		t.Errorf("got %v; still open: %v", err, sources[0].isOpen())
	}
}

func TestADeletedSourceIsClosedOnceItIsUnused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, sources := newSources(t, 3, 10)
		sources[0].gone.Store(true)
		sources[2].gone.Store(true)
		sources[1].file(t)
		sources[2].file(t)
		if _, err := sources[2].top.(index.Holder).Hold(); err != nil {
			t.Fatal(err)
		}
		for range 10 {
			sources[0].file(t)
			time.Sleep(goneGrace / 2)
		}
		time.Sleep(goneGrace)
		synctest.Wait()
		if sources[0].opens.Load() != 1 || sources[0].isOpen() || countOpen(sources[1:]) != 2 {
			t.Errorf("opened %d times, and open: %v; of the others, %d are", sources[0].opens.Load(), sources[0].isOpen(), countOpen(sources[1:]))
		}
	})
}

func TestPrefetchDecompressesOnlyWhatIsAtHandAndFits(t *testing.T) {
	for _, c := range []struct{ maxDisk, download, want int64 }{{fileSize, 0, 1}, {fileSize - 1, 0, 0}, {0, 0, 0}, {fileSize, 1, 0}} {
		_, sources := newSources(t, 1, 10)
		s := sources[0]
		s.download = c.download
		disk := s.top.(index.Prefetcher).Prefetch(t.Context(), c.maxDisk)
		if !s.isOpen() || int64(s.loads.Load()) != c.want || disk != c.want*fileSize {
			t.Errorf("%+v: open %v, %d loads, %d bytes", c, s.isOpen(), s.loads.Load(), disk)
		}
		if s.top.(index.Prefetcher).Discard(); s.isOpen() {
			t.Error("it is open after Discard")
		}
	}
}
