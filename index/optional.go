package index

import (
	"context"
	"io"
)

// A [Dir] or a [File] may also implement the interfaces here.

// A Holder comes from a file of the host that could be deleted or replaced.
type Holder interface {
	// Hold keeps that file within reach until release is called. If it is gone
	// already, the error is [syscall.ESTALE].
	Hold() (release func(), err error)
}

// A DeletionReporter is a [Holder] that can tell when its file has been deleted, so that
// whoever holds it can give the disk back.
type DeletionReporter interface {
	Holder
	// Deleted reports whether the file that is held has been deleted or replaced.
	Deleted() bool
}

// A ContainerDir is the top directory of an open container. For a [Lender], it is
// the directory that is lent.
type ContainerDir interface {
	Dir
	// Bytes returns the container's own bytes, without any wrapper such as gzip. The
	// format's checksums are not applied to them.
	Bytes() *io.SectionReader
}

// A Restater is a top directory that stands for an open file of the host.
type Restater interface {
	// Restat returns the directory's Mode and Origin, with the owner and the
	// permissions that the file has now.
	Restat() (Entry, error)
}

// A Lender is the top directory of a container in a folder or a repository,
// which is closed whenever it is idle and room is short.
type Lender interface {
	// Lend opens the container, and keeps it open until release is called. The
	// tree that it returns is quicker to use, but not after that.
	Lend(ctx context.Context) (top Dir, release func(), err error)
}

// A Prefetcher is a [Lender] that can be made ready before anyone needs it.
type Prefetcher interface {
	// Prefetch opens the container. It also decompresses the content, if that needs no
	// download and at most maxDisk bytes, and returns about how many it took. It waits
	// for no room, and ignores failures.
	Prefetch(ctx context.Context, maxDisk int64) (disk int64)
	// Discard closes the container if it is idle. It is opened again when it is next used.
	Discard()
}

// A DiskUser is a [Lender] whose content takes room on the cache's disk once it is read.
//
// Deprecated: Call containers.Reserve, which waits for that room.
type DiskUser interface {
	// DiskShare returns about what part of the free room that is, which may be more
	// than 1. It is 0 if that is unknown, as it is unless the container has been lent.
	DiskShare() float64
}

// A Digester has content that its container describes by a hash.
type Digester interface {
	// Digest returns the name of the hash, a colon and its value, or "" if none is
	// stored. It reads no content, so it does not show that the content is intact.
	Digest(ctx context.Context) (string, error)
}

// A Downloader is a package of a repository, or a file or directory of one.
type Downloader interface {
	// Download returns how many bytes would still be downloaded to read its content:
	// 0 if the package is local or cached. The key is the same within one package.
	Download() (key string, size int64)
}
