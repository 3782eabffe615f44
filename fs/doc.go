// Package fs mounts a tree of package [index] with FUSE, read-only. It works on Linux, and is empty
// on other systems. [Mount] serves a tree, and [List] and [Unmount] manage the mounts of any
// process.
//
// A process that serves a mount should not change into it, map its files or start programs there.
// The Go runtime can then block on a request that only it could answer. Plain reads work, but if
// the process is killed during one, it cannot end until the mount is aborted with umount -f.
//
// The rest of this comment is for those who work on the package. Begin with node.go.
//
// # Terms
//
// The source is what has been mounted: a container file, a folder, or a repository of software
// packages. An entry's slot is its position in its directory, and its origin describes the file
// that it comes from; see [index.Origin].
//
// A node is an entry of the tree that the kernel has looked up. The kernel refers to it until it
// sends FORGET, and is then said to have forgotten the node. To prune a node is to ask the kernel
// to forget it.
//
// The host is the file system outside the mount. A folder is a directory of the host that the tree
// mirrors. Its directories are live, which means that their entries can change; see [index.Live].
// An entry is provisional if its name may come to mean something else at any moment; see
// [index.Entry].
//
// A backing file is a file or directory of the host that could be deleted while a program is using
// the part of the mount that comes from it. Each name in a folder is a backing file, and so is each
// package of a local repository. To hold a backing file is to keep it open, so that it stays
// readable; see [index.Holder].
//
// # Saving round trips
//
// The cost of a mount is mostly in the round trips between the kernel and the server. So the kernel
// is allowed to cache names, missing names, attributes, listings and file content for ever. The
// server also refuses OPEN and OPENDIR with ENOSYS where that is safe. The kernel then opens files
// without asking, and a second grep -r makes no request at all. The directories and containers of a
// folder are looked up again after half a second. Its plain files, and provisional entries, are
// looked up again for every use, which also refreshes their attributes. A new version of a file
// gets a new node, so the cached pages of two versions never mix.
//
// A tree that follows its source, as with binfs mount --follow, has a top directory that is both
// live and provisional. The kernel may cache no name in it, so each use of a name costs a round
// trip. Notifying the kernel of changes instead would come too late for a program that starts right
// after a build.
//
// Since Linux 6.18 the server can prune nodes, and keeps only the newest. An older kernel keeps a
// node for every path that was visited, until it runs short of memory.
//
// # Never waiting on its own mount
//
// No thread of the server may wait for an answer from its own mount. Such a thread could outlast
// SIGKILL and keep /dev/fuse open, and the kernel would then never abort the connection. This has
// three consequences:
//
//   - The tree of a folder does not descend into a binfs mount below that folder, or into a
//     mount that is layered over a binfs mount. Package containers sees to that.
//   - The server writes a file's bytes into the page cache only before it answers the file's
//     first open. Later, a pending read could have locked those pages.
//   - All other reading ahead is left to a helper process. That works in a private clone of
//     the mount, so that it does not keep the mount busy. It needs root or user namespaces.
package fs
