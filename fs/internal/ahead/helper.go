//go:build linux

// Package ahead reads ahead of a program such as grep -r, in a helper process.
// It does across files what the kernel does within one: it lists the next
// directories and has the next files read into the page cache, where the
// program finds them without waiting for the server.
//
// A cached file causes no request, so the only news of the program is a miss.
// The server passes each on. A miss doubles the window, and one file in the
// middle of the window is left out, so that its miss renews the window in time.
package ahead

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"path"
	"runtime"

	"golang.org/x/sys/unix"
)

const (
	firstWindow = 256 << 10
	maxWindow   = 32 << 20
	// entryCost is what passing an entry takes from the window.
	entryCost = 4 << 10
	// maxFile leaves the rest of a larger file to the kernel's own read-ahead.
	maxFile = 4 << 20
	// adviceSize is the most that the kernel is sure to read for one fadvise.
	adviceSize = 128 << 10
	// maxPending reads may be asked for before the helper waits for them, so that the
	// program's own never queue behind many.
	maxPending = 48
	// maxListed bounds the entries that are listed during a stall.
	maxListed = 24 << 10
)

// A miss is a file that the program had to wait for.
type miss struct {
	path string // from the top of the mount
	kind kind
}

// A kind says what the program is doing. It is sent before the path.
type kind byte

const (
	forwards kind = '+'
	// backwards takes directories from their end, as ripgrep does.
	backwards kind = '-'
	// stalled is a miss that is still waiting, as for decompression. No file can
	// be read meanwhile, but directories can be listed.
	stalled kind = '?'
)

func (m miss) encode() []byte { return []byte(string(m.kind) + m.path + "\x00") }

// Serve reads ahead in the mount on dir, which must have the given device. It
// first writes the ID of the thread that does so to out, and then follows the
// misses from in. It ends the process when in ends.
func Serve(dir string, device uint64, in io.Reader, out io.Writer) error {
	runtime.LockOSThread()
	misses := make(chan miss, 1024)
	go receive(in, misses)

	// A private clone of the mount does not keep the real one busy.
	top, err := unix.OpenTree(unix.AT_FDCWD, dir, unix.OPEN_TREE_CLONE|unix.OPEN_TREE_CLOEXEC)
	if err != nil {
		return fmt.Errorf("cloning the mount: %w", err)
	}
	var st unix.Statx_t
	err = unix.Statx(top, "", unix.AT_EMPTY_PATH|unix.AT_STATX_DONT_SYNC, 0, &st)
	if err != nil || unix.Mkdev(st.Dev_major, st.Dev_minor) != device {
		return errors.New("the mount is no longer on " + dir)
	}
	if _, err := fmt.Fprintln(out, unix.Gettid()); err != nil {
		return err
	}

	r := reader{walk: walk{top: top}, window: firstWindow / 2, passed: map[string]bool{}}
	for m := range misses {
		if m.kind == stalled {
			list(top, func() bool { return len(misses) == 0 })
			continue
		}
		for r.follow(m); len(misses) == 0 && r.left > 0; {
			r.step()
		}
	}
	return nil
}

// list has the kernel learn the tree's names, for as long as there is time.
func list(top int, idle func() bool) {
	w := walk{top: top, scope: "."}
	ok := w.enter(top, ".", ".")
	for left := maxListed; ok && left > 0 && idle(); left-- {
		_, _, ok = w.next()
	}
	for len(w.open) > 0 {
		w.leave()
	}
}

func receive(in io.Reader, misses chan<- miss) {
	for r := bufio.NewReader(in); ; {
		line, err := r.ReadString(0)
		if err != nil || len(line) < 2 {
			unix.Exit(0) // The other thread may be waiting for the server.
		}
		select {
		case misses <- miss{path: line[1 : len(line)-1], kind: kind(line[0])}:
		default:
		}
	}
}

type reader struct {
	walk
	window int64
	left   int64 // of the window
	marker int64 // the value of left at which to leave one file out
	// passed are the files that the walk has been by. A miss among them means
	// that the program is behind, and the walk can go on from where it is.
	passed  map[string]bool
	pending int // reads that have been asked for since the last wait
}

// maxPassed is several windows of empty files.
const maxPassed = 4 * maxWindow / entryCost

func (r *reader) follow(m miss) {
	r.widen(path.Dir(m.path))
	if !r.passed[m.path] {
		r.seek(m.path, m.kind == backwards)
	}
	r.window = min(2*r.window, maxWindow)
	r.left, r.marker = r.window, r.window/2
}

// step gives up on any error, which the program will meet for itself.
func (r *reader) step() {
	dir, name, ok := r.next()
	r.left -= entryCost
	if !ok {
		r.left = 0
	}
	if name == "" {
		return
	}
	if len(r.passed) == maxPassed {
		clear(r.passed)
	}
	r.passed[path.Join(dir.path, name)] = true

	fd, err := unix.Openat(dir.fd, name, unix.O_RDONLY|unix.O_NOFOLLOW|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return
	}
	defer unix.Close(fd) //nolint:errcheck // Nothing was written.
	var st unix.Stat_t
	if unix.Fstat(fd, &st) != nil || st.Size == 0 {
		return
	}
	size := min(st.Size, maxFile)
	r.left -= size
	if r.left < r.marker {
		r.marker = math.MinInt64
		return
	}
	for off := int64(0); off < size; off += adviceSize {
		_ = unix.Fadvise(fd, off, adviceSize, unix.FADV_WILLNEED)
		r.pending++
		if r.pending == maxPending {
			_, _ = unix.Pread(fd, make([]byte, 1), off)
			r.pending = 0
		}
	}
}
