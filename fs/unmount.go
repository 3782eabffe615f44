package fs

import (
	"errors"
	"fmt"
	"time"

	"github.com/moby/sys/mountinfo"
	"golang.org/x/sys/unix"
)

// exitTime is how long Unmount waits for the server to tidy up.
const exitTime = 2 * time.Second

// Unmount unmounts the binfs mount on dir, whichever process serves it, and
// removes the directory if [Mount] made it. A busy mount is an error, unless
// lazy is set or its server is dead: then it is detached. Other kinds of mount
// are refused.
func Unmount(dir string, lazy bool) error {
	if err := unmount(dir, lazy); err != nil {
		return fmt.Errorf("%s: %w", dir, err)
	}
	return nil
}

func unmount(dir string, lazy bool) error {
	path, m, err := findMount(dir)
	switch {
	case err != nil:
		return err
	case m == nil:
		return errors.New("not a binfs mount: nothing is mounted there")
	case m.FSType != fsType:
		return fmt.Errorf("not a binfs mount: it is %s", m.FSType)
	}

	// Nothing here aborts the connection, which a bind mount shares with others.
	patience := exitTime
	err = umount(path, 0)
	for try := 1; errors.Is(err, unix.EBUSY) && !lazy && try <= 4; try++ {
		// Reads that the kernel started ahead of a finished program hold it briefly.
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
		patience = 0 // The server stays for them.
	}
	tidy(path, patience)
	return nil
}

// An ownMount identifies the mount of one server. The kernel reuses a mount's
// ID at once, but not its device while the server is connected. Bind mounts
// have the same device, and are left to whoever made them.
type ownMount struct {
	id     int
	device uint64
	path   string
}

// find returns the mount, or nil if it is gone or lies under another.
func (own ownMount) find() *mountinfo.Info {
	mounts, _ := listMounts(func(m *mountinfo.Info) bool {
		return deviceOf(m) == own.device && (m.ID == own.id || m.Mountpoint == own.path)
	})
	for _, m := range mounts {
		if top, _ := topMount(m.Mountpoint); top != nil && top.ID == m.ID {
			return m
		}
	}
	return nil
}

// clearIfDead is for after the server has ended. By then the device may be
// another server's, whose mount answers.
func (own ownMount) clearIfDead() {
	if m := own.find(); m != nil && isDead(m) && detach(m.Mountpoint) == nil {
		tidy(m.Mountpoint, 0)
	}
}
