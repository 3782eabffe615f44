//go:build linux && !portable

package host

import (
	"encoding/binary"
	"fmt"
	"os"
	"slices"
	"sync"

	"golang.org/x/sys/unix"
)

// sharedTypes are the types of file system, such as NFS, whose files can be written without this
// kernel's knowledge, so that inotify would miss the write.
var sharedTypes = []uint32{
	unix.NFS_SUPER_MAGIC, unix.CIFS_SUPER_MAGIC, unix.SMB2_SUPER_MAGIC, unix.SMB_SUPER_MAGIC, unix.FUSE_SUPER_MAGIC,
	unix.V9FS_MAGIC, unix.CEPH_SUPER_MAGIC, unix.AFS_SUPER_MAGIC, unix.AFS_FS_MAGIC, unix.CODA_SUPER_MAGIC,
	unix.OCFS2_SUPER_MAGIC, 0x01161970 /* GFS2 */, 0x0bd00bd0 /* Lustre */, 0x786f4256, /* VirtualBox */
}

// inotify is the process's only inotify instance, since a user may have just a few. No goroutine
// waits on it. Its events are read when a watch is added or queried.
var inotify struct {
	sync.Mutex
	fd      int
	watches map[int32][]*Watch // by watch descriptor; nil until fd is open
}

// A Watch records the events that happen to one file.
type Watch struct {
	id   int32 // the watch descriptor, shared by all watches of the file
	seen Events
}

// NewWatch starts to watch f. It returns nil if it cannot be sure to see every write, as on a
// network file system or if inotify fails.
func NewWatch(f *os.File) (w *Watch) {
	_ = withDescriptor(f, func(fd int) error { // The caller does without a watch.
		var st unix.Statfs_t
		err := unix.Fstatfs(fd, &st)
		if err == nil && !slices.Contains(sharedTypes, uint32(st.Type)) {
			w, err = addWatch(fd)
		}
		return err
	})
	return w
}

func addWatch(fd int) (*Watch, error) {
	inotify.Lock()
	defer inotify.Unlock()
	if inotify.watches == nil {
		instance, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
		if err != nil {
			return nil, err
		}
		inotify.fd, inotify.watches = instance, map[int32][]*Watch{}
	}
	collectEvents()
	id, err := unix.InotifyAddWatch(inotify.fd, fmt.Sprint("/proc/self/fd/", fd), unix.IN_MODIFY|unix.IN_CLOSE_WRITE|unix.IN_ATTRIB)
	if err != nil {
		return nil, err
	}
	w := &Watch{id: int32(id)}
	inotify.watches[w.id] = append(inotify.watches[w.id], w)
	return w, nil
}

// Events returns every kind of event that has happened since the watch began.
func (w *Watch) Events() Events {
	inotify.Lock()
	defer inotify.Unlock()
	collectEvents()
	return w.seen
}

// Close ends the watch. w may be nil.
func (w *Watch) Close() {
	if w == nil {
		return
	}
	inotify.Lock()
	defer inotify.Unlock()
	inotify.watches[w.id] = slices.DeleteFunc(inotify.watches[w.id], func(other *Watch) bool { return other == w })
	if len(inotify.watches[w.id]) == 0 {
		delete(inotify.watches, w.id)
		_, _ = unix.InotifyRmWatch(inotify.fd, uint32(w.id)) // The kernel may have dropped it already.
	}
}

// collectEvents reads the queued events, and records each in its watches. The caller must hold
// inotify's lock.
func collectEvents() {
	var buf [256 * unix.SizeofInotifyEvent]byte // Events about a file carry no name.
	for {
		n, err := unix.Read(inotify.fd, buf[:])
		if err != nil {
			return
		}
		for event := range slices.Chunk(buf[:n], unix.SizeofInotifyEvent) {
			id, mask := int32(binary.NativeEndian.Uint32(event)), binary.NativeEndian.Uint32(event[4:])
			if mask != unix.IN_Q_OVERFLOW {
				record(inotify.watches[id], mask)
				continue
			}
			for _, watches := range inotify.watches {
				record(watches, mask)
			}
		}
	}
}

// record adds the inotify event mask to each of the watches. An event that means the loss of a
// watch or of other events counts as [Written], since a write may have been missed.
func record(watches []*Watch, mask uint32) {
	event := Written
	switch mask {
	case unix.IN_ATTRIB:
		event = AttributesSet
	case unix.IN_CLOSE_WRITE:
		event = ClosedForWriting
	}
	for _, w := range watches {
		w.seen |= event
	}
}
