//go:build linux

// Package ahead reads files into the kernel's page cache before a program such as grep -r gets to
// them. It does across files what the kernel's read-ahead does within one file: it lists the next
// directories and has the next files read, so that the program finds them without waiting for the
// FUSE server.
//
// The work is split between two processes. The server (package fs) reports what programs read to a
// [Client]. When files are being read in the order of their listing, the Client starts a helper
// process, which runs [Serve] and reads through the mount as any program would.
//
// A cached file causes no request, so the server learns of the program's progress only from a miss:
// the first read of a file that is not cached. The Client sends each miss to the helper. The helper
// then reads a certain number of bytes further, which is called the window. Every miss doubles the
// window, up to maxWindow. The helper skips one file in the middle of the window on purpose, so
// that the miss on that file renews the window before the program reaches its end.
//
// A stall is a read that takes long, for example because it waits for decompression. The helper
// uses that time to list directories.
//
// client.go is the server's side. helper.go is the helper's side, and walk.go has its traversal of
// the tree.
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
	// firstWindow and maxWindow are the first and the largest size of the window, in bytes.
	firstWindow = 256 << 10
	maxWindow   = 32 << 20
	// entryCost is how many bytes each directory entry takes from the window, in addition to a
	// file's size. Without it, the window would not limit a walk over directories and empty files.
	entryCost = 4 << 10
	// maxFile is how much of one file is read ahead. The rest of a larger file is left to the
	// kernel's own read-ahead.
	maxFile = 4 << 20
	// adviceSize is the most that the kernel is sure to read for one fadvise.
	adviceSize = 128 << 10
	// maxPending is how many reads the helper asks for before it waits for the last of them, so
	// that the program's own reads never queue behind many of the helper's.
	maxPending = 48
	// maxListed bounds the entries that are listed during a stall.
	maxListed = 24 << 10
)

// A miss is the message that the Client sends to the helper. It names a file that the program had
// to wait for.
type miss struct {
	path string // from the top of the mount
	kind kind
}

// A kind says what the program was doing at the time of a miss.
type kind byte

const (
	// forwards means that the program reads the files of a directory in the order of the listing.
	forwards kind = '+'
	// backwards means that the program starts from the end of each listing, as ripgrep does.
	backwards kind = '-'
	// stalled means that the program is still waiting for the file, for example while its container
	// is decompressed. No file can be read meanwhile, but directories can be listed.
	stalled kind = '?'
)

// encode returns m as it is written to the helper's pipe: the kind, the path and a NUL byte.
func (m miss) encode() []byte { return []byte(string(m.kind) + m.path + "\x00") }

// Serve is the main function of the helper process. It reads ahead in the mount on dir, and returns
// an error if the filesystem there does not have the given device number.
//
// Serve first writes a line to out with the ID of the thread that does the reading, by which the
// server recognises the helper's requests. It then acts on the misses that it reads from in. When
// in ends, Serve exits the process.
func Serve(dir string, device uint64, in io.Reader, out io.Writer) error {
	runtime.LockOSThread()
	misses := make(chan miss, 1024)
	go receive(in, misses)

	// Work in a private clone of the mount, so that the helper's open files do not make the real
	// mount too busy to unmount.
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

// list walks the directories below the descriptor top, so that the kernel caches their entries. It
// stops after maxListed entries, or as soon as idle returns false.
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

// receive decodes misses from in and sends them to the channel, dropping those that do not fit. It
// exits the process when in ends or has a malformed message.
func receive(in io.Reader, misses chan<- miss) {
	for r := bufio.NewReader(in); ; {
		line, err := r.ReadString(0)
		if err != nil || len(line) < 2 {
			unix.Exit(0) // Serve's thread may be blocked on the server, so it cannot be asked to return.
		}
		select {
		case misses <- miss{path: line[1 : len(line)-1], kind: kind(line[0])}:
		default:
		}
	}
}

// A reader is the helper's state: its position in the tree, and how much further it may read.
type reader struct {
	walk
	window int64 // the current size of the window, in bytes
	left   int64 // the bytes of the window that are not yet used
	marker int64 // the first file that takes left below this value is skipped
	// passed has the paths of the files that the walk has visited. A miss on one of these files
	// means that the program is behind the walk, which can therefore continue from where it is.
	passed  map[string]bool
	pending int // reads that have been asked for since the last wait
}

// maxPassed is the size at which reader.passed is cleared. It is enough for four of the largest
// windows, even if every file is empty.
const maxPassed = 4 * maxWindow / entryCost

// follow starts a new window, twice as large as the last, in response to m. It moves the walk to
// the missed file, unless the walk has already passed that file.
func (r *reader) follow(m miss) {
	r.widen(path.Dir(m.path))
	if !r.passed[m.path] {
		r.seek(m.path, m.kind == backwards)
	}
	r.window = min(2*r.window, maxWindow)
	r.left, r.marker = r.window, r.window/2
}

// step advances the walk by one entry. If the entry is a regular file, step asks the kernel to read
// it into the page cache. Errors are ignored, since the program will get the same error when it
// reads the file.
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
		// Skip this one file, so that the program's miss on it renews the window.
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
