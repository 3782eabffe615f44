//go:build linux

package fs

import (
	"fmt"

	"github.com/binfs/binfs/fs/internal/mount"
)

// Mounts returns the directories on which binfs is mounted.
func Mounts() ([]string, error) {
	mounts, err := mount.List()
	dirs := make([]string, len(mounts))
	for i, m := range mounts {
		dirs[i] = m.Dir()
	}
	return dirs, err
}

// A MountInfo is a binfs mount in the mount table.
type MountInfo struct {
	Dir string
	// Source is the [Options.Source] that it was mounted with.
	Source string

	entry mount.Entry
}

// List is like [Mounts], but returns a [MountInfo] for each mount.
func List() ([]MountInfo, error) {
	mounts, err := mount.List()
	list := make([]MountInfo, len(mounts))
	for i, m := range mounts {
		list[i] = MountInfo{Dir: m.Dir(), Source: m.Source(), entry: m}
	}
	return list, err
}

// Alive reports whether the mount still has a server. One that is slow, stopped
// or closed to this user counts as alive.
func (m MountInfo) Alive() bool { return !m.entry.Dead() }

// Changed asks the server whether its source has changed since it was mounted; see
// [Options.Watcher]. It returns an error if the server cannot tell, cannot be asked by
// this user, or does not answer within two seconds.
func (m MountInfo) Changed() (bool, error) { return m.entry.Changed() }

// Owner returns the ID of the user who mounted it.
func (m MountInfo) Owner() int { return m.entry.Owner() }

// Unmount unmounts the binfs mount on dir, whichever process serves it, and
// removes the directory if [Mount] made it. A busy mount is an error, unless
// lazy is set or its server is dead: then it is detached. Other kinds of mount
// are refused.
func Unmount(dir string, lazy bool) error {
	if err := mount.Unmount(dir, lazy); err != nil {
		return fmt.Errorf("%s: %w", dir, err)
	}
	return nil
}

// Descriptor returns N if dir is /dev/fd/N, and that is a FUSE connection which
// another program has mounted, as Apptainer does.
func Descriptor(dir string) (fd int, ok bool) { return mount.Descriptor(dir) }
