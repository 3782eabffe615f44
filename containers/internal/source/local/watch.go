package local

import (
	"encoding/binary"
	"fmt"
	"os"
	"slices"
	"sync"

	"golang.org/x/sys/unix"
)

// sharedTypes are the file systems that can be written behind this kernel's back.
var sharedTypes = []uint32{
	unix.NFS_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC, unix.SMB_SUPER_MAGIC, unix.FUSE_SUPER_MAGIC,
	unix.V9FS_MAGIC, unix.CEPH_SUPER_MAGIC, unix.AFS_SUPER_MAGIC, unix.AFS_FS_MAGIC, unix.CODA_SUPER_MAGIC,
	unix.OCFS2_SUPER_MAGIC, 0x01161970 /* GFS2 */, 0x0bd00bd0 /* Lustre */, 0x786f4256, /* VirtualBox */
}

// watcher is the process's one inotify instance, since a user may have only a
// few. Nothing waits on it: events are collected when someone asks.
var watcher struct {
	sync.Mutex
	fd      int
	watches map[int32][]*watch
}

// A watch notes whether a file has been written.
type watch struct {
	id   int32
	seen bool
}

// watchWrites returns nil if it cannot be sure to see every write to f.
func watchWrites(f *os.File) (w *watch) {
	watcher.Lock()
	defer watcher.Unlock()
	_ = Control(f, func(fd int) error { // Without a watch, every doubt counts as a change.
		var st unix.Statfs_t
		if err := unix.Fstatfs(fd, &st); err != nil || slices.Contains(sharedTypes, uint32(st.Type)) {
			return err
		}
		if watcher.watches == nil {
			instance, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
			if err != nil {
				return err
			}
			watcher.fd, watcher.watches = instance, map[int32][]*watch{}
		}
		collectEvents()
		// A write through a mapping shows only when its file is closed.
		id, err := unix.InotifyAddWatch(watcher.fd, fmt.Sprint("/proc/self/fd/", fd), unix.IN_MODIFY|unix.IN_CLOSE_WRITE)
		if err == nil {
			w = &watch{id: int32(id)}
			watcher.watches[w.id] = append(watcher.watches[w.id], w)
		}
		return err
	})
	return w
}

func (w *watch) written() bool {
	watcher.Lock()
	defer watcher.Unlock()
	collectEvents()
	return w.seen
}

func (w *watch) close() {
	watcher.Lock()
	defer watcher.Unlock()
	watcher.watches[w.id] = slices.DeleteFunc(watcher.watches[w.id], func(other *watch) bool { return other == w })
	if len(watcher.watches[w.id]) == 0 {
		delete(watcher.watches, w.id)
		_, _ = unix.InotifyRmWatch(watcher.fd, uint32(w.id)) // The kernel may have dropped it already.
	}
}

// collectEvents takes any event for a write, even the loss of a watch or of events.
func collectEvents() {
	const overflow = -1
	var buf [256 * unix.SizeofInotifyEvent]byte // Events about a file carry no name.
	for {
		n, err := unix.Read(watcher.fd, buf[:])
		if err != nil {
			return
		}
		for event := range slices.Chunk(buf[:n], unix.SizeofInotifyEvent) {
			about := int32(binary.NativeEndian.Uint32(event))
			for id, watches := range watcher.watches {
				for _, w := range watches {
					w.seen = w.seen || about == id || about == overflow
				}
			}
		}
	}
}
