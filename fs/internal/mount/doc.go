// Package mount creates, lists and removes binfs mounts on Linux, for package fs. It deals only
// with mount points and the mount table, and knows nothing of the files that a mount shows.
//
// A mount's server is the process that answers its FUSE requests. A mount is dead if its server has
// ended without unmounting it. To attach is to mount a new FUSE connection on a directory. To
// detach is to unmount lazily, as umount -l does: the directory is free at once, and programs that
// have files open can go on using them.
//
// A server calls [CheckHost], [Claim] and [Point.Attach] to mount, and [Point.Detach] and
// [Point.Release] when it has finished; begin with point.go. Other processes use [List] and
// [Unmount]. Root mounts and unmounts by system calls, and other users by running fusermount3.
package mount
