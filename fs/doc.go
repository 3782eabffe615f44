// Package fs mounts an [index] tree with FUSE, read-only, on Linux. On other
// systems it is empty.
//
// A process that serves a mount should not change into it, map its files or
// start programs there: the Go runtime can then block on a request that only it
// could answer. Plain reads work, but if the process is killed amid one, it
// cannot end until the mount is aborted with umount -f.
//
// # Never waiting on its own mount
//
// A thread that did could outlast SIGKILL and keep /dev/fuse open, and then the kernel
// would never abort the connection. So a folder's server enters no binfs mount, nor one
// that rests on one. It puts a file's bytes into the page cache only before the file's
// first open is answered, when no pending read can have locked those pages. Any other
// reading ahead is left to a helper process, which works in a private clone of the
// mount so as not to keep it busy. The helper needs root or user namespaces.
//
// # Saving round trips
//
// Round trips to the kernel are what a mount costs. So the kernel keeps names, missing
// names, attributes, listings and pages for good, and opens are refused where that is
// safe: a second search then makes no request. What can change is cached for half a
// second at most, and a provisional entry not at all. A new version of a file is a new
// node, so cached pages never mix.
//
// A tree that follows its source has a top directory that is live and provisional. The
// kernel may remember no name in it, so each use of a name costs a round trip. Telling the
// kernel of changes instead would come too late for a program that starts right after a build.
//
// From Linux 6.18 the server has the kernel forget all but the newest nodes. Before
// that, it keeps one for every path visited until the kernel runs short of memory.
package fs
