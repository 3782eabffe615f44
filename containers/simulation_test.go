//go:build unix

package containers_test

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/binfs/binfs/containers"
	tt "github.com/binfs/binfs/containers/internal/kit/treetest"
	"github.com/binfs/binfs/containers/internal/source/local"
)

var (
	seeds     = flag.Int("seeds", 12, "how many random runs the simulation makes of each scenario")
	firstSeed = flag.Int("seed", 1, "the first of them")
)

// TestSimulation reads sources while the server, the disks and descriptors fail: at
// each possible step in turn, and at random under several readers. Each answer must
// be right or an error, all must be right once the faults stop, and all that was
// taken must be given back.
func TestSimulation(t *testing.T) {
	all := scenarios(t)
	onFakeClock(t, func(t *testing.T) {
		runs := 0
		run := func(s scenario, p plan) *simulation {
			runs++
			sim := simulate(t, s, p)
			if t.Failed() {
				t.Fatalf("%s, with %s", s.name, p.name)
			}
			return sim
		}
		for _, s := range all {
			clean := run(s, plan{name: "no fault", readers: 1})
			for i, p := range singleFaults(clean.requests.Load(), clean.writes.Load(), clean.reads.Load()) {
				if !testing.Short() || i%7 == 0 {
					run(s, p)
				}
			}
			for seed := range *seeds {
				if !testing.Short() || seed < 2 {
					run(s, randomFaults(uint64(*firstSeed+seed)))
				}
			}
		}
		t.Log(runs, "runs")
	})
}

// A simulation is one run of a scenario under a plan of faults.
type simulation struct {
	*testing.T
	scenario
	plan plan

	server           *fakeServer
	healthy          atomic.Bool
	requests, writes atomic.Int64
	reads, steps     atomic.Int64
	descriptors      int // how many were open before the run
	limit            syscall.Rlimit
}

func simulate(t *testing.T, s scenario, p plan) *simulation {
	cacheDir, err := os.MkdirTemp("", "cache")
	tt.Check(t, err)
	defer os.RemoveAll(cacheDir) //nolint:errcheck // It is scratch.
	sim := &simulation{T: t, scenario: s, plan: p, descriptors: openDescriptors(t)}
	sim.opts.CacheDir = cacheDir
	sim.server = &fakeServer{files: s.files, others: s.others, fault: sim.serverFault, healed: make(chan struct{})}
	tt.Check(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &sim.limit))
	local.Inject.Store(new(sim.readFault))
	defer local.Inject.Store(nil)

	var c *containers.Simulated
	sim.withinAnHour(func() {
		for tries := 0; c == nil && tries < 3; tries++ {
			c = sim.open()
		}
		if c != nil {
			sim.readAll(c)
		}
	})
	sim.heal()
	sim.withinAnHour(func() {
		if c == nil {
			c = sim.open()
		}
		if c != nil {
			sim.readAll(c)
		}
	})
	if c == nil {
		return sim
	}
	sim.checkNoRequests(c)
	sim.close(c)

	// What the faults left in the cache on disk must not mislead the next process.
	if s.opts.Repo && s.files != nil {
		sim.plan.readers = 1
		c = sim.open()
		if c != nil {
			sim.readAll(c)
			sim.close(c)
		}
	}
	return sim
}

// withinAnHour runs work, and panics if it takes more than an hour by the fake clock.
func (s *simulation) withinAnHour(work func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	select {
	case <-done:
	case <-time.After(time.Hour):
		panic(fmt.Sprintf("%s hangs, with %s", s.name, s.plan.name)) // The stack trace shows where.
	}
}

func (s *simulation) serverFault(*http.Request) serverFault {
	if s.healthy.Load() {
		return nil
	}
	n := s.requests.Add(1)
	if s.plan.server == nil {
		return nil
	}
	return s.plan.server(n)
}

func (s *simulation) diskFault() error {
	if s.healthy.Load() {
		return nil
	}
	n := s.writes.Add(1)
	if s.plan.disk == nil {
		return nil
	}
	return s.plan.disk(n)
}

func (s *simulation) readFault() error {
	if s.healthy.Load() {
		return nil
	}
	n := s.reads.Add(1)
	if s.plan.read == nil {
		return nil
	}
	return s.plan.read(n)
}

// step sets the process's limit on descriptors for what a reader does next.
func (s *simulation) step() {
	if s.plan.descriptors == nil || s.healthy.Load() {
		return
	}
	limit := s.limit
	if spare, limited := s.plan.descriptors(s.steps.Add(1)); limited {
		setLimit(&limit.Cur, s.descriptors+spare)
	}
	if err := syscall.Setrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		s.Error(err)
	}
}

// setLimit sets a field of a syscall.Rlimit to n. It is generic because the field's type differs
// between systems.
func setLimit[T int64 | uint64](limit *T, n int) { *limit = T(n) }

func (s *simulation) heal() {
	const promised = 5 * time.Second
	s.healthy.Store(true)
	close(s.server.healed)
	tt.Check(s.T, syscall.Setrlimit(syscall.RLIMIT_NOFILE, &s.limit))
	time.Sleep(promised)
}

// open opens the scenario's source, and returns nil if that fails.
func (s *simulation) open() *containers.Simulated {
	s.step()
	c, err := containers.OpenSimulated(s.Context(), s.source, s.opts, s.server, s.diskFault)
	if err == nil {
		return c
	}
	if s.healthy.Load() || s.files == nil && errors.Is(err, fs.ErrNotExist) {
		s.Errorf("opening: %v", err)
	}
	s.checkNoRequests(c)
	return nil
}

func (s *simulation) readAll(c *containers.Simulated) {
	var readers sync.WaitGroup
	for reader := range s.plan.readers {
		names := slices.Sorted(maps.Keys(s.want))
		if s.plan.readers > 1 {
			rand.New(rand.NewPCG(s.plan.seed, uint64(reader))).Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
		}
		readers.Go(func() {
			for _, name := range names {
				s.step()
				s.judge(name, s.read(c.FS(), name))
			}
		})
	}
	readers.Wait()
}

var errWrongAnswer = errors.New("wrong answer")

// read reads the named directory, symlink or file. It returns the error from reading, or
// errWrongAnswer if the result is not what the scenario expects.
func (s *simulation) read(tree fs.FS, name string) error {
	var got string
	var err error
	want := s.want[name]
	switch {
	case want == "/":
		got, err = listing(tree, name)
		want = s.wantedListing(name)
	case strings.HasPrefix(want, "-> "):
		got, err = fs.ReadLink(tree, name)
		got = "-> " + got
	default:
		var data []byte
		data, err = fs.ReadFile(tree, name)
		got = string(data)
	}
	saysSo := name == "root.json" && strings.Contains(got, `"unreadable"`) && !s.healthy.Load()
	if err == nil && got != want && !saysSo {
		return fmt.Errorf("%w: %.200q, and not %.200q", errWrongAnswer, got, want)
	}
	return err
}

func (s *scenario) wantedListing(dir string) string {
	var names []string
	for name, content := range s.want {
		if name != "." && path.Dir(name) == dir {
			names = append(names, path.Base(name)+map[bool]string{true: "/"}[content == "/"])
		}
	}
	slices.Sort(names)
	return strings.Join(names, " ")
}

func (s *simulation) judge(name string, err error) {
	switch {
	case err == nil:
	case errors.Is(err, errWrongAnswer):
		s.Errorf("%s: %v", name, err)
	case errors.Is(err, fs.ErrNotExist):
		s.Errorf("%s: an error has become an absence: %v", name, err)
	case s.healthy.Load():
		s.Errorf("%s: no recovery: %v", name, err)
	}
}

func (s *simulation) checkNoRequests(c *containers.Simulated) {
	synctest.Wait()
	if slots := c.Requests(); slots != 0 {
		s.Errorf("%d request slots are still taken", slots)
	}
}

func (s *simulation) close(c *containers.Simulated) {
	tt.Check(s.T, c.Close())
	synctest.Wait()
	memory, disk := c.Held()
	parts, err := filepath.Glob(filepath.Join(s.opts.CacheDir, "*", "*.part"))
	tt.Check(s.T, err)
	if descriptors := openDescriptors(s.T) - s.descriptors; memory != 0 || disk != 0 || descriptors > 0 || len(parts) > 0 {
		s.Errorf("left after closing: %d bytes of memory, %d of disk, %d descriptors, and the files %v", memory, disk, descriptors, parts)
	}
}

func openDescriptors(t *testing.T) int {
	open, err := os.ReadDir("/dev/fd")
	tt.Check(t, err)
	return len(open) - 1 // One was for the listing.
}
