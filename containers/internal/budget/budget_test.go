package budget

import (
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

// A machine is a fake disk of 100 bytes, and a Ledger that has 6 descriptors to share out.
type machine struct {
	*testing.T
	*Ledger
	free atomic.Int64
	disk Disk

	logMu   sync.Mutex
	evicted []string
}

// onMachine runs test on a new machine under synctest. It fails the test if any time passes, since
// the ledger must neither poll nor time out.
func onMachine(t *testing.T, test func(m *machine)) {
	synctest.Test(t, func(t *testing.T) {
		m, start := &machine{T: t, Ledger: New(func() int64 { return 6 })}, time.Now()
		m.free.Store(100)
		m.disk = Disk{Name: "disk", Free: m.free.Load}
		test(m)
		if took := time.Since(start); took != 0 {
			t.Errorf("it took %v", took)
		}
	})
}

func (m *machine) noteEvicted(name string) {
	m.logMu.Lock()
	defer m.logMu.Unlock()
	m.evicted = append(m.evicted, name)
}

func (m *machine) wantEvicted(want ...string) {
	m.Helper()
	m.logMu.Lock()
	defer m.logMu.Unlock()
	if !slices.Equal(m.evicted, want) {
		m.Errorf("evicted %q, want %q", m.evicted, want)
	}
}

type container struct {
	*Account
	m       *machine
	written atomic.Int64
}

// member returns a container that the ledger may close, as it may a member of a pool. The given
// references to it are already acquired.
func (m *machine) member(name string, refs ...Ref) *container {
	c := &container{m: m}
	c.Account = m.NewAccount(m.disk, func() {
		m.noteEvicted(name)
		c.close()
	})
	for _, h := range refs {
		c.Acquire(h)
	}
	return c
}

// source returns a container that only its owner closes.
func (m *machine) source() *container { return &container{Account: m.NewAccount(m.disk, nil), m: m} }

func (c *container) close() {
	c.m.free.Add(c.written.Swap(0))
	c.Close()
}

func (c *container) put(bytes int64) {
	if c.m.free.Add(-bytes) < 0 {
		c.m.Error("the disk is overdrawn")
	}
	c.written.Add(bytes)
	c.Charge(bytes)
}

// read simulates decompressing content: it acquires that many bytes of disk space, and writes them.
func (c *container) read(bytes int64) error {
	release, err := c.AcquireContent(bytes)
	if err == nil {
		c.put(bytes)
		release()
	}
	return err
}

func (c *container) with(bytes int64) *container {
	c.m.Helper()
	if err := c.read(bytes); err != nil {
		c.m.Fatal(err)
	}
	return c
}

// join makes the container part of the job that ctx belongs to, and declares how many bytes it
// expects to write.
func (c *container) join(ctx context.Context, expected int64) *container {
	opened := c.Join(ctx)
	c.Expect(expected)
	opened()
	return c
}

var errWaiting = errors.New("it is waiting")

// start runs op in a goroutine until op returns or blocks. The returned function gives op's error,
// or errWaiting if op is still blocked.
func start(op func() error) func() error {
	var outcome atomic.Pointer[error]
	go func() { outcome.Store(new(op())) }()
	synctest.Wait()
	return func() error {
		synctest.Wait()
		if err := outcome.Load(); err != nil {
			return *err
		}
		return errWaiting
	}
}

func (c *container) startRead(bytes int64) func() error {
	return start(func() error { return c.read(bytes) })
}

func (m *machine) want(got, want error) {
	m.Helper()
	if !errors.Is(got, want) {
		m.Fatalf("got %v, want %v", got, want)
	}
}

// downloads is a fake Cache, all of whose bytes are idle.
type downloads struct {
	m     *machine
	bytes int64
}

func (m *machine) addDownloads(bytes int64) {
	m.free.Add(-bytes)
	m.AddCache(m.disk, &downloads{m, bytes})
}

func (d *downloads) Idle() int64 { return d.bytes }

func (d *downloads) Free(n int64) int64 {
	n = min(n, d.bytes)
	d.bytes -= n
	d.m.free.Add(n)
	d.m.noteEvicted("downloads")
	return n
}

func TestIdleThingsGiveWayInOrderAndNoMoreThanNeeded(t *testing.T) {
	onMachine(t, func(m *machine) {
		resumed, older, newer := m.member("resumed", Call).with(25), m.member("older", Call).with(25), m.member("newer", Call).with(25)
		resumed.SetResumed(true)
		for _, c := range []*container{resumed, older, newer} {
			c.Release(Call)
		}
		m.addDownloads(25)
		order := []string{"older", "newer", "downloads", "resumed"}
		for i := range order {
			m.source().with(25)
			m.wantEvicted(order[:i+1]...)
		}
	})
}

func TestWhatCanNeverFitIsRefusedAtOnceAndFreesNothing(t *testing.T) {
	onMachine(t, func(m *machine) {
		m.member("busy", Call).with(30)
		m.member("idle", Call).with(30).Release(Call)
		m.addDownloads(30)
		m.want(m.member("huge", Call).startRead(101)(), syscall.ENOSPC)
		m.wantEvicted()
	})
}

func TestCallsAreServedInOrderOfArrival(t *testing.T) {
	onMachine(t, func(m *machine) {
		first, second, third := m.member("first", Call).with(60), m.member("second", Call), m.member("third", Call)
		large := second.startRead(90)
		small := third.startRead(20) // It would fit now.
		m.want(large(), errWaiting)
		m.want(small(), errWaiting)
		first.Release(Call)
		m.want(large(), nil)
		m.want(small(), errWaiting)
		second.Release(Call)
		m.want(small(), nil)
		m.wantEvicted("first", "second")
	})
}

func TestTwoHalvesNeverWaitForEachOther(t *testing.T) {
	onMachine(t, func(m *machine) {
		a, b := m.member("a", Call), m.member("b", Call)
		a.Expect(80)
		b.Expect(80)
		a.with(40)
		half := b.startRead(40)
		m.want(half(), errWaiting)
		a.with(40).Release(Call)
		m.want(half(), nil)
	})
}

func TestAnEstimateThatIsTooHighRefusesNothing(t *testing.T) {
	onMachine(t, func(m *machine) {
		c := m.member("c", Call)
		c.Expect(1 << 62)
		m.want(c.read(100), nil)
	})
}

func TestNobodyWaitsForWhatMayNeverComeBack(t *testing.T) {
	onMachine(t, func(m *machine) {
		m.source().with(30)
		m.member("lent", Loan).with(30)
		job, _ := m.Reserve(m.Context(), 1)
		for _, c := range []*container{m.source(), m.member("call", Call), m.member("job", Loan).join(job, 50)} {
			m.want(c.startRead(50)(), syscall.ENOSPC)
		}
	})
}

func TestOneFailsWhenEveryHolderWaits(t *testing.T) {
	onMachine(t, func(m *machine) {
		a, b := m.member("a", Call).with(40), m.member("b", Call).with(40)
		first := a.startRead(40)
		m.want(first(), errWaiting)
		second := b.startRead(40)
		m.want(first(), syscall.ENOSPC)
		a.Release(Call)
		m.want(second(), nil)
	})
}

func TestAHolderThatFitsPassesOneThatDoesNot(t *testing.T) {
	onMachine(t, func(m *machine) {
		a, b := m.member("a", Call).with(20), m.member("b", Call).with(20)
		large := a.startRead(70)
		m.want(b.startRead(10)(), nil)
		b.Release(Call)
		m.want(large(), nil)
	})
}

func TestAHolderPassesThoseWhoWaitForIt(t *testing.T) {
	onMachine(t, func(m *machine) {
		holder := m.member("holder", Call).with(50)
		waiter := m.member("waiter", Call).startRead(90)
		m.want(holder.startRead(10)(), nil)
		m.want(waiter(), errWaiting)
		holder.Release(Call)
		m.want(waiter(), nil)
	})
}

func TestWhatIsGivenBackIsNoLongerPromised(t *testing.T) {
	onMachine(t, func(m *machine) {
		m.member("a", Call).with(60).put(-60)
		m.want(m.member("b", Call).startRead(100)(), nil)
	})
}

func TestAWriteIsWaitedForSinceItMayGiveSomeBack(t *testing.T) {
	onMachine(t, func(m *machine) {
		a := m.source()
		release, err := a.AcquireDisk(66)
		m.want(err, nil)
		second := m.source().startRead(66)
		m.want(second(), errWaiting)
		a.put(33)
		release()
		m.want(second(), nil)
	})
}

func TestALaterJobLeavesSpaceForAnEarlierOne(t *testing.T) {
	onMachine(t, func(m *machine) {
		first, release := m.Reserve(m.Context(), 2)
		second, _ := m.Reserve(m.Context(), 1)
		ahead := m.member("later", Loan).join(second, 10).startRead(10)
		m.want(ahead(), errWaiting) // The first job's size is not known.
		a, b := m.member("a", Loan).join(first, 50), m.member("b", Loan).join(first, 45)
		m.want(ahead(), errWaiting)
		a.with(50).Release(Loan)
		b.with(45).Release(Loan)
		release()
		m.want(ahead(), nil)
	})
}

func TestJobsRunTogetherWhereThereIsRoom(t *testing.T) {
	onMachine(t, func(m *machine) {
		first, _ := m.Reserve(m.Context(), 1)
		second, _ := m.Reserve(m.Context(), 1)
		m.member("a", Loan).join(first, 15)
		m.want(m.member("b", Loan).join(second, 15).startRead(15)(), nil)

		m.free.Store(1 << 30)
		m.Reserve(m.Context(), 1) // This job has not opened its container yet.
		fourth, _ := m.Reserve(m.Context(), 1)
		m.want(m.member("d", Loan).join(fourth, 1<<20).startRead(1<<20)(), nil)
	})
}

func TestAnEarlierJobMayCallIntoTheContainerOfALaterOne(t *testing.T) {
	onMachine(t, func(m *machine) {
		first, _ := m.Reserve(m.Context(), 1)
		second, _ := m.Reserve(m.Context(), 1)
		m.member("a", Loan).join(first, 40).with(40)
		b := m.member("b", Loan).join(second, 40)
		read := b.startRead(40)
		m.want(read(), errWaiting)
		b.Acquire(Call)
		m.want(read(), nil)
	})
}

func TestAJobWithinAJobTakesNoPlaceOfItsOwn(t *testing.T) {
	onMachine(t, func(m *machine) {
		outer, _ := m.Reserve(m.Context(), 1)
		inner, _ := m.Reserve(outer, 1)
		m.want(m.member("a", Loan).join(inner, 50).startRead(50)(), nil)

		Leave(outer)
		first, _ := m.Reserve(outer, 1)
		second, _ := m.Reserve(outer, 1)
		m.member("b", Loan).join(first, 40)
		c := m.member("c", Loan).join(second, 40)
		read := c.startRead(40)
		m.want(read(), errWaiting)
		c.close()
		m.want(read(), os.ErrClosed)
	})
}

func TestReadingAheadTakesOnlyWhatIsFree(t *testing.T) {
	onMachine(t, func(m *machine) {
		m.member("busy", Call).with(30)
		m.member("idle", Call).with(30).Release(Call)
		for expected, want := range map[int64]bool{40: true, 41: false, 90: false} {
			c := m.member("ahead", Call)
			c.Expect(expected)
			if _, ok := c.TryContent(); ok != want {
				m.Errorf("for %d bytes: %v", expected, ok)
			}
			c.close()
		}
		m.wantEvicted()
	})
}

func TestDescriptors(t *testing.T) {
	onMachine(t, func(m *machine) {
		a, b, c := m.member("a", Call), m.member("b", Loan), m.member("c", Call)
		m.want(errors.Join(a.AcquireDescriptors(3), b.AcquireDescriptors(3)), nil)
		if m.member("ahead", Call).TryDescriptors(1) {
			m.Error("reading ahead has gone past the limit")
		}
		opening := start(func() error { return c.AcquireDescriptors(3) })
		m.want(opening(), errWaiting)
		a.Release(Call)
		m.want(opening(), nil)
		m.wantEvicted("a")
		// A request with nothing to wait for is granted beyond the limit, since the system may
		// still have descriptors.
		m.want(m.member("d", Loan).AcquireDescriptors(3), nil)
	})
}

func TestTheSystemsRefusalCorrectsTheFigure(t *testing.T) {
	for _, refusal := range []error{syscall.ENOSPC, syscall.EMFILE} {
		onMachine(t, func(m *machine) {
			idle, busy := m.member("idle", Call).with(10), m.member("busy", Call).with(10)
			m.want(errors.Join(idle.AcquireDescriptors(1), busy.AcquireDescriptors(1)), nil)
			idle.Release(Call)
			var tries int
			fail := func() error {
				tries++
				return refusal
			}
			m.want(m.Retry(m.disk, fail), refusal)
			m.wantEvicted("idle")

			write := start(func() error { return m.member("writer", Call).Retry(new(int64), fail) })
			m.want(write(), errWaiting)
			busy.Release(Call)
			m.want(write(), refusal)
			if tries != 4 {
				m.Errorf("%d tries, for one more after each eviction", tries)
			}
		})
	}
}

func TestAnotherDiskIsLeftAlone(t *testing.T) {
	onMachine(t, func(m *machine) {
		m.member("idle", Call).with(50).Release(Call)
		other := m.NewAccount(Disk{Name: "other", Free: func() int64 { return 10 }}, nil)
		_, err := other.AcquireDisk(20)
		m.want(err, syscall.ENOSPC)
		m.wantEvicted()
	})
}

// Each job keeps its resources until all earlier jobs are done, like a job whose results are
// printed in order. If the jobs deadlock, synctest fails the test.
func TestJobsThatFitAloneNeverFail(t *testing.T) {
	for seed := range uint64(100) {
		onMachine(t, func(m *machine) {
			random, previous := rand.New(rand.NewPCG(seed, 0)), make(chan struct{})
			close(previous)
			for range 12 {
				ctx, release := m.Reserve(m.Context(), 1)
				size, before, done := 2+2*random.Int64N(1<<random.IntN(6)), previous, make(chan struct{})
				previous = done
				go func() {
					c := m.member("job", Loan)
					opened := c.Join(ctx)
					err := c.AcquireDescriptors(3)
					c.Expect(size)
					opened()
					if err := errors.Join(err, c.read(size/2), c.read(size/2)); err != nil {
						m.Errorf("seed %d: %v", seed, err)
					}
					<-before
					c.Release(Loan)
					release()
					close(done)
				}()
			}
			<-previous
		})
	}
}

func TestCallsThatFitAloneNeverFail(t *testing.T) {
	for seed := range uint64(100) {
		onMachine(t, func(m *machine) {
			random := rand.New(rand.NewPCG(seed, 0))
			var calls sync.WaitGroup
			for range 12 {
				size := 2 + 2*random.Int64N(50)
				calls.Go(func() {
					c := m.member("call", Call)
					defer c.Release(Call)
					c.Expect(size)
					if err := errors.Join(c.AcquireDescriptors(2), c.read(size/2), c.read(size/2)); err != nil {
						m.Errorf("seed %d: %v", seed, err)
					}
				})
			}
			calls.Wait()
		})
	}
}

func TestTrimLeavesHalfOfTheDiskAndSparesWhatIsInUse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := &machine{T: t, Ledger: New(func() int64 { return 6 })}
		m.free.Store(100)
		m.disk = Disk{Name: "disk", Free: m.free.Load}
		use := func(name string, bytes int64) { m.member(name, Call).with(bytes).Release(Call) }
		m.member("held", Loan).with(10)
		use("oldest", 20)
		use("older", 20)
		use("old", 20)
		time.Sleep(time.Minute)
		use("recent", 25)

		m.Trim(m.disk, time.Hour)
		m.wantEvicted()
		m.Trim(m.disk, time.Minute) // 60 bytes are idle and 5 are free.
		m.wantEvicted("oldest", "older")
		m.Trim(m.disk, time.Minute)
		m.wantEvicted("oldest", "older")
	})
}

func TestAJobThatRunsAheadLeavesAsMuchAgainFree(t *testing.T) {
	// The second job starts early only if twice the sizes of both, and its write, fit into 100 bytes.
	for size, want := range map[int64]error{20: nil, 21: errWaiting} {
		onMachine(t, func(m *machine) {
			first, release := m.Reserve(m.Context(), 1)
			second, _ := m.Reserve(m.Context(), 1)
			m.member("a", Loan).join(first, size)
			read := m.member("b", Loan).join(second, size).startRead(size)
			m.want(read(), want)
			release()
			m.want(read(), nil)
		})
	}
}

func TestBytesWrittenWhileTheDiskIsMeasuredAreNotGrantedAgain(t *testing.T) {
	onMachine(t, func(m *machine) {
		writer := m.member("writer", Call)
		release, err := writer.AcquireDisk(60)
		m.want(err, nil)
		// The writer uses its grant right after the disk has said that 100 bytes are free.
		write := sync.OnceFunc(func() { writer.put(60) })
		m.disk.Free = func() int64 {
			defer write()
			return m.free.Load()
		}
		read := m.member("reader", Call).startRead(60)
		m.want(read(), errWaiting)
		release()
		writer.Release(Call)
		m.want(read(), nil)
	})
}

func TestBytesWrittenWhileTheDiskIsMeasuredCauseNoRefusal(t *testing.T) {
	onMachine(t, func(m *machine) {
		writer, measurements := m.member("writer", Call), 0
		release, err := writer.AcquireDisk(60)
		m.want(err, nil)
		// The writer finishes just before the disk answers, so its bytes seem to be taken twice.
		m.disk.Free = func() int64 {
			if measurements++; measurements == 2 {
				writer.put(60)
				release()
				writer.Release(Call)
			}
			return m.free.Load()
		}
		m.want(m.member("reader", Call).startRead(60)(), nil)
	})
}

func TestBytesFreedWhileTheDiskIsMeasuredAreNotMissed(t *testing.T) {
	// A request that does not fit measures twice: first without the caches, and then with them.
	for _, measurements := range []int{1, 2} {
		onMachine(t, func(m *machine) {
			other := m.source().with(60)
			m.disk.Free = func() int64 {
				if measurements--; measurements == 0 {
					defer other.close()
				}
				return m.free.Load()
			}
			m.want(m.member("reader", Call).startRead(60)(), nil)
		})
	}
}

// slowDownloads is a Cache that stops counting its files some time before their disk space becomes
// free.
type slowDownloads struct {
	downloads
	removed chan struct{}
}

func (d *slowDownloads) Free(int64) int64 {
	n := d.bytes
	d.bytes = 0
	<-d.removed
	d.m.free.Add(n)
	return n
}

func TestNothingIsRefusedWhileACacheIsBeingFreed(t *testing.T) {
	onMachine(t, func(m *machine) {
		cache := &slowDownloads{downloads{m, 90}, make(chan struct{})}
		m.free.Add(-cache.bytes)
		m.AddCache(m.disk, cache)
		first, second := m.source().startRead(40), m.source().startRead(40)
		m.want(second(), errWaiting)
		close(cache.removed)
		m.want(first(), nil)
		m.want(second(), nil)
	})
}

// stuckDownloads is a Cache whose files cannot be removed while stuck is set.
type stuckDownloads struct {
	downloads
	stuck atomic.Bool
}

func (d *stuckDownloads) Free(n int64) int64 {
	if d.stuck.Load() {
		return 0
	}
	return d.downloads.Free(n)
}

func TestACacheThatFreesNothingIsAskedAgainOnlyAfterAWait(t *testing.T) {
	onMachine(t, func(m *machine) {
		cache := &stuckDownloads{downloads: downloads{m, 80}}
		cache.stuck.Store(true)
		m.free.Add(-cache.bytes)
		m.AddCache(m.disk, cache)
		m.want(m.source().startRead(40)(), syscall.ENOSPC)

		busy, reader := m.member("busy", Call).with(10), m.member("reader", Call)
		reader.Expect(40)
		read := reader.startRead(15)
		m.want(read(), errWaiting)
		cache.stuck.Store(false)
		busy.Release(Call)
		m.want(read(), nil)
		m.wantEvicted("busy", "downloads")
	})
}
