package index

import (
	"context"
	"io"
)

// A [Dir] or a [File] may also implement the interfaces in this file. None is needed to read a
// tree.

// A Holder is a Dir or a File that comes from a file of the host, which could be deleted or
// replaced while it is being read. Only the mount and the command line need it.
type Holder interface {
	// Hold keeps the file of the host open, and so readable, until release is called. If the file
	// is gone already, Hold either returns [syscall.ESTALE], or leaves it to the next read to fail.
	Hold() (release func(), err error)
}

// A DeletionReporter is a [Holder] that can tell when its file has been deleted. Only the mount
// needs it, to release such a file and so free its disk space.
type DeletionReporter interface {
	Holder
	// Deleted reports whether the file that is held has been deleted or replaced.
	Deleted() bool
}

// A ContainerDir is the top directory of an open container. A [Lender] stands for a container that
// may be closed, so it is not a ContainerDir, but the directory that it lends is. Only the command
// line needs it, for example to find out whether two containers with equal trees still differ in
// their bytes.
type ContainerDir interface {
	Dir
	// Bytes returns the container's own bytes, without any wrapper such as gzip. The
	// format's checksums are not applied to them.
	Bytes() *io.SectionReader
}

// A Restater is the top directory of a container that is an open file of the host. Only the mount
// needs it, to notice when that file's permissions change.
type Restater interface {
	// Restat returns the directory's Mode and Origin, with the owner and the
	// permissions that the file has now.
	Restat() (Entry, error)
}

// A Lender is the top directory of a container in a folder or a repository. Such a container is
// closed when it is not in use and resources are short, and is reopened when it is next used. Its
// entries work all the same, so borrowing it is only a way to save time.
//
// Only a program that reads many containers in parallel needs it, as the command line does. Such a
// program should call containers.Reserve first.
type Lender interface {
	// Lend opens the container, and keeps it open until release is called. The directory that it
	// returns is quicker to use than the Lender itself, but must not be used after release.
	Lend(ctx context.Context) (top Dir, release func(), err error)
}

// Prefetcher is an interface that a [Lender] may also implement. It lets a caller make the
// container ready before it is needed, and close it afterwards. Only the mount and the command line
// need it.
type Prefetcher interface {
	// Prefetch opens the container. It also decompresses the content, if that needs no download and
	// at most maxDisk bytes of disk space, and returns about how many bytes it took. It does not
	// wait for space to become free, and ignores failures.
	Prefetch(ctx context.Context, maxDisk int64) (disk int64)
	// Discard closes the container if it is idle. It is opened again when it is next used.
	Discard()
}

// DiskUser is an interface that a [Lender] may also implement. It tells how much space the
// container's content would take on the cache's disk.
//
// Deprecated: Call containers.Reserve, which waits for that space.
type DiskUser interface {
	// DiskShare returns about what fraction of the free space the content would take, which may be
	// more than 1. It returns 0 if that is unknown, as it is until the container has been lent.
	DiskShare() float64
}

// A Digester is a File or a Dir for which a hash is stored, by its container or by a repository's
// index. Only the command line needs it, to compare two entries without reading them.
type Digester interface {
	// Digest returns the name of the hash, a colon and its value, or "" if none is
	// stored. It reads no content, so it does not show that the content is intact.
	Digest(ctx context.Context) (string, error)
}

// A Downloader is a package of a repository, or a file or directory in one. Only the command line
// and the mount need it, to announce a large download and to avoid starting one by reading ahead.
type Downloader interface {
	// Download returns how many bytes would still be downloaded to read the content, which is 0 if
	// the package is local or cached. key is the same for all entries of one package, so that its
	// download can be counted once.
	Download() (key string, size int64)
}
