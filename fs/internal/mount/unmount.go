//go:build linux

package mount

import (
	"errors"
	"fmt"
	"time"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// exitTime is how long Unmount waits for the server to release its mount point.
const exitTime = 2 * time.Second

// Unmount unmounts the binfs mount on dir, and removes the directory if [Claim] created it. If the
// mount is busy, Unmount detaches it when lazy is set or the mount is dead, and otherwise returns
// an error.
func Unmount(dir string, lazy bool) error {
	path, m, err := findMount(dir)
	switch {
	case err != nil:
		return err
	case m == nil:
		return errors.New("not a binfs mount: nothing is mounted there")
	case !isBinfs(m):
		return fmt.Errorf("not a binfs mount: it is %s", m.FSType)
	}

	// Never force the unmount. That would abort the FUSE connection, which bind mounts of this
	// mount share.
	patience := exitTime
	err = umount(path, 0)
	for try := 1; errors.Is(err, unix.EBUSY) && !lazy && try <= 4; try++ {
		// The kernel's read-ahead can keep the mount busy for a moment after a program has
		// finished.
		time.Sleep(time.Duration(try) * 20 * time.Millisecond)
		err = umount(path, 0)
	}
	if errors.Is(err, unix.EBUSY) {
		if !lazy && !isDead(m) {
			return errors.New("the mount is busy; close what uses it, or detach it with --lazy")
		}
		err, patience = detach(path), 0
	}
	if err != nil {
		return err
	}
	if sharers, _ := listMounts(func(other *mountinfo.Info) bool { return deviceOf(other) == deviceOf(m) }); len(sharers) > 0 {
		patience = 0 // The server keeps running for the remaining bind mounts.
	}
	tidy(path, patience)
	return nil
}

// An Identity identifies the mount of one server. The mount ID alone is not enough, because the
// kernel reuses it at once, whereas the device number is not reused while the server is connected.
// The device alone is not enough either: bind mounts have the same device, and are left for whoever
// made them to remove.
type Identity struct {
	ID     int // the mount ID in /proc/self/mountinfo
	Device uint64
	Path   string // the mount point
}

// find returns the mount that has own's device, and either its ID or its path. It returns nil if
// the mount is gone or is covered by another mount.
func (own Identity) find() *mountinfo.Info {
	mounts, _ := listMounts(func(m *mountinfo.Info) bool {
		return deviceOf(m) == own.Device && (m.ID == own.ID || m.Mountpoint == own.Path)
	})
	for _, m := range mounts {
		if top, _ := topMount(m.Mountpoint); top != nil && top.ID == m.ID {
			return m
		}
	}
	return nil
}

// ClearIfDead detaches the mount if it is dead, and removes its directory if [Claim] created it. It
// is meant to be called after the server has ended. By then the device number may have been reused
// by another server, whose mount is not dead and so is left alone.
func (own Identity) ClearIfDead() {
	if m := own.find(); m != nil && isDead(m) && detach(m.Mountpoint) == nil {
		tidy(m.Mountpoint, 0)
	}
}
