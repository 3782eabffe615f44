//go:build linux

package ahead

import (
	"bufio"
	"fmt"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// runSigns is how many files must follow their neighbour before it looks as
	// if a program reads them all. So a few cats never start a process.
	runSigns = 4
	// IdleTime without a miss ends a run, and with it the helper.
	IdleTime = 250 * time.Millisecond
	// stallTime is how long a read may take before the wait is put to use.
	stallTime = 10 * time.Millisecond
	// stuckTime is how long a helper may take to start, or to take a miss.
	stuckTime = 5 * time.Second
)

// A File is one that a program reads.
type File interface {
	// Position returns the inode number of its directory, and its position there.
	Position() (dir uint64, slot int)
	// RelativePath returns its path from the top of the mount.
	RelativePath() string
}

// A Client runs a helper process while files are being read one after another. The
// server cannot fill the page cache itself: that waits for pages that a pending read
// has locked, and so could outlast SIGKILL.
type Client struct {
	// Command returns that of a process that calls [Serve]. It is nil if there is to
	// be none. Failed is told why one did not work, after which no more are started.
	Command func() *exec.Cmd
	Failed  func(error)

	// thread is the ID that the helper's requests carry, or 0.
	thread atomic.Uint32
	// listed is the directory that was last read to its end.
	listed atomic.Uint64
	// stalls counts the reads that may be taking long.
	stalls atomic.Int32

	mu       sync.Mutex
	lastDir  uint64
	lastSlot int
	lastTime time.Time
	signs    int
	kind     kind
	misses   chan miss // nil unless a helper is running
	closed   bool
	running  sync.WaitGroup
}

// IsHelper reports whether a request of the given thread is the helper's.
func (c *Client) IsHelper(thread uint32) bool { return thread != 0 && c.thread.Load() == thread }

// Works reports whether there can be a helper, as far as is known.
func (c *Client) Works() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.Command != nil && !c.closed
}

// Missed is told of the first read of each file by any other process.
func (c *Client) Missed(f File) {
	dir, slot := f.Position()
	c.mu.Lock()
	defer c.mu.Unlock()
	step, now := slot-c.lastSlot, time.Now()
	if now.Sub(c.lastTime) > IdleTime {
		step, c.signs = 0, 0
	} else if dir != c.lastDir {
		step = 0
	}
	c.lastDir, c.lastSlot, c.lastTime = dir, slot, now
	if step == 1 || step == -1 {
		c.signs++
	}
	if step < 0 {
		c.kind = backwards
	} else if step > 0 {
		c.kind = forwards
	}
	if c.signs >= runSigns {
		c.send(f, c.kind)
	}
}

// Listed is told when a directory has been read to its end.
func (c *Client) Listed(dir uint64) { c.listed.Store(dir) }

// Reading is told as another process begins to read a file. If that has just listed the
// file's directory, it may well walk on, so a stall is a good time to list the rest.
// Call done when the read ends.
func (c *Client) Reading(f File) (done func()) {
	if dir, _ := f.Position(); c.listed.Load() != dir || c.thread.Load() != 0 {
		return func() {}
	}
	c.stalls.Add(1)
	timer := time.AfterFunc(stallTime, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.send(f, stalled)
	})
	return func() {
		timer.Stop()
		c.stalls.Add(-1)
	}
}

// send starts a helper if need be. mu must be held.
func (c *Client) send(f File, k kind) {
	if c.Command == nil || c.closed {
		return
	}
	if c.misses == nil {
		misses := make(chan miss, 64)
		c.misses = misses
		c.running.Go(func() { c.run(misses) })
	}
	select {
	case c.misses <- miss{f.RelativePath(), k}:
	default:
	}
}

// run feeds one helper until the misses stop.
func (c *Client) run(misses <-chan miss) {
	// The helper is killed when the thread that started it ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	err := c.feed(c.Command(), misses)
	c.thread.Store(0)

	c.mu.Lock()
	defer c.mu.Unlock()
	c.misses, c.signs = nil, 0
	if err != nil {
		c.Failed(err)
		c.closed = true
	}
}

func (c *Client) feed(helper *exec.Cmd, misses <-chan miss) error {
	in, err := helper.StdinPipe()
	if err != nil {
		return err
	}
	out, err := helper.StdoutPipe()
	if err != nil {
		helper.Err = err // Start then only closes the first pipe.
	}
	if err := helper.Start(); err != nil {
		return err
	}
	defer func() {
		_ = helper.Process.Kill() // It has nothing to finish.
		_ = helper.Wait()
	}()
	overdue := time.AfterFunc(stuckTime, func() { _ = helper.Process.Kill() })
	defer overdue.Stop()
	greeting, _ := bufio.NewReader(out).ReadString('\n')
	thread, err := strconv.ParseUint(strings.TrimSpace(greeting), 10, 32)
	if err != nil {
		return fmt.Errorf("the helper said %q", greeting)
	}
	c.thread.Store(uint32(thread))

	for idle := time.NewTimer(IdleTime); ; idle.Reset(IdleTime) {
		overdue.Reset(stuckTime)
		select {
		case m, open := <-misses:
			if !open {
				return nil
			}
			if _, err := in.Write(m.encode()); err != nil {
				return err
			}
		case <-idle.C:
			if c.stalls.Load() == 0 {
				return nil
			}
		}
	}
}

// Close returns once there is no helper, and allows no more.
func (c *Client) Close() {
	c.mu.Lock()
	if !c.closed && c.misses != nil {
		close(c.misses)
	}
	c.closed = true
	c.mu.Unlock()
	c.running.Wait()
}
