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
	// runSigns is how many misses must each be on the neighbour of the file before, in the same
	// directory, until the Client assumes that a program is reading every file. The threshold keeps
	// a few runs of cat from starting a helper.
	runSigns = 4
	// IdleTime is how long the Client waits for another miss before it assumes that the program has
	// finished, and stops the helper.
	IdleTime = 250 * time.Millisecond
	// stallTime is how long a read must take to count as a stall.
	stallTime = 10 * time.Millisecond
	// stuckTime is how long a helper may take to start, or to accept a miss, before it is killed.
	stuckTime = 5 * time.Second
)

// A File is a file in the mount that a program reads.
type File interface {
	// Position returns the inode number of the file's directory, and the file's index in the
	// listing of that directory.
	Position() (dir uint64, slot int)
	// RelativePath returns the file's path from the top of the mount.
	RelativePath() string
}

// A Client is the server's side of reading ahead. It watches the reads in one mount, and runs a
// helper process for as long as files are being read one after another. The zero Client never
// starts a helper.
//
// The server cannot fill the page cache itself. To do so it would have to wait for pages that a
// pending read has locked, and not even SIGKILL ends that wait.
type Client struct {
	// Command returns the command that starts a helper, which must call [Serve] with its standard
	// input and output. If Command is nil, no helper is started.
	//
	// Failed is called with the error if a helper fails, after which no more are started. It must
	// be set if Command is.
	Command func() *exec.Cmd
	Failed  func(error)

	// thread is the thread ID that the helper's FUSE requests carry, or 0 if there is no helper.
	thread atomic.Uint32
	// listed is the inode number of the directory that was last listed to its end.
	listed atomic.Uint64
	// stalls counts the reads in progress that [Client.Reading] is timing. The helper is not
	// stopped for being idle while there are any.
	stalls atomic.Int32

	mu       sync.Mutex // guards the fields below
	lastDir  uint64     // the directory of the last miss
	lastSlot int        // the index of the last miss in its directory
	lastTime time.Time  // the time of the last miss
	signs    int        // misses on a neighbouring file so far; see runSigns
	kind     kind       // the direction in which the program last moved
	misses   chan miss  // nil unless a helper is running
	closed   bool       // set by Close, or when a helper has failed
	running  sync.WaitGroup
}

// IsHelper reports whether a FUSE request from the given thread ID comes from the helper.
func (c *Client) IsHelper(thread uint32) bool { return thread != 0 && c.thread.Load() == thread }

// Works reports whether a helper may be used: Command is set, no helper has failed, and c is not
// closed.
func (c *Client) Works() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.Command != nil && !c.closed
}

// Missed records a miss on f. The server calls it for the first read of each file by any process
// other than the helper. Once the misses look sequential, Missed passes them to the helper,
// starting one if necessary.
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

// Listed records that the directory with the given inode number has been listed to its end.
func (c *Client) Listed(dir uint64) { c.listed.Store(dir) }

// Reading records that a process other than the helper has begun to read f. The caller must call
// done when the read ends.
//
// If f is in the directory that was listed last, the process is probably walking the tree. In that
// case, if no helper is running and the read takes longer than stallTime, Reading starts a helper
// to list the rest of the tree in the meantime.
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

// send queues a miss for the helper, and starts a helper if none is running. It drops the miss if
// the queue is full. The caller must hold c.mu.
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

// run runs one helper until the misses stop, and then resets c so that another helper can be
// started. If the helper failed, run reports the error and closes c instead.
func (c *Client) run(misses <-chan miss) {
	// Package fs starts the helper with Pdeathsig, which kills it when the thread that started it
	// ends. Locking the thread keeps that from happening early.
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

// feed starts the helper, reads its thread ID, and writes misses to it. It kills the helper and
// returns on an error, when the channel is closed, or when IdleTime passes with no miss and no
// stalled read.
func (c *Client) feed(helper *exec.Cmd, misses <-chan miss) error {
	in, err := helper.StdinPipe()
	if err != nil {
		return err
	}
	out, err := helper.StdoutPipe()
	if err != nil {
		helper.Err = err // This makes Start close the stdin pipe and return err.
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

// Close stops the helper, waits for it to end, and prevents others from being started.
func (c *Client) Close() {
	c.mu.Lock()
	if !c.closed && c.misses != nil {
		close(c.misses)
	}
	c.closed = true
	c.mu.Unlock()
	c.running.Wait()
}
