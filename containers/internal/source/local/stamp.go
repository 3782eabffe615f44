package local

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// A stamp tells from a file's size and times whether it has been written. A
// write stamps the file before it changes a byte, so an unchanged stamp vouches
// for everything read until then.
//
// A writer can put the modification time back, but not the change time. That
// also moves for chmod, mv or rm, which only inotify can tell from a write.
type stamp struct {
	file  *os.File
	watch *watch // nil if writes could go unseen

	mu      sync.Mutex
	last    unix.Stat_t
	changed bool
}

func newStamp(f *os.File, opened *unix.Stat_t) *stamp {
	s := &stamp{file: f, last: *opened, watch: watchWrites(f)}
	// The watch knows nothing of the time before it began.
	var now unix.Stat_t
	s.changed = freshStat(f, &now) != nil || Identity(&now) != Identity(opened)
	return s
}

func (s *stamp) check() error {
	var now unix.Stat_t
	if err := freshStat(s.file, &now); err != nil {
		return fmt.Errorf("checking the source: %s", err.Error())
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if now.Size != s.last.Size || now.Mtim != s.last.Mtim || now.Ctim != s.last.Ctim && (s.watch == nil || s.watch.written()) {
		s.changed = true
	}
	if s.changed {
		return ErrChanged
	}
	s.last = now
	return nil
}

func (s *stamp) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.watch != nil {
		s.watch.close()
		s.watch = nil
	}
}

// freshStat is fstat, but makes a network or FUSE file system ask its server
// rather than answer from its cache.
func freshStat(f *os.File, st *unix.Stat_t) error {
	return Control(f, func(fd int) error {
		var x unix.Statx_t
		err := unix.Statx(fd, "", unix.AT_EMPTY_PATH|unix.AT_STATX_FORCE_SYNC, unix.STATX_BASIC_STATS, &x)
		if errors.Is(err, unix.ENOSYS) || errors.Is(err, unix.EPERM) { // an old kernel, or an old sandbox
			return unix.Fstat(fd, st)
		}
		*st = unix.Stat_t{
			Dev: unix.Mkdev(x.Dev_major, x.Dev_minor), Ino: x.Ino, Mode: uint32(x.Mode), Size: int64(x.Size),
			Mtim: timespec(x.Mtime), Ctim: timespec(x.Ctime),
		}
		return err
	})
}

func timespec(t unix.StatxTimestamp) unix.Timespec {
	ts, _ := unix.TimeToTimespec(time.Unix(t.Sec, int64(t.Nsec))) // It fails only where fstat would.
	return ts
}
