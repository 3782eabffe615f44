// Package folder mirrors a folder on disk as a read-only tree. Each container in the folder, such
// as a package, is shown as a directory of the same name. Every other regular file is called plain,
// and is shown as it is. Package containers fills in a [Folder] and calls [Folder.Open] when the
// source is a directory.
//
// Other programs may change the folder at any time. So each lookup examines the disk again, and the
// entry of a regular file stands for one version of it, which is its content at that time. Reading
// the entry gives the bytes of that version or an error. A file or directory that is no longer
// where it was found is called gone; see errGone.
//
// A folder may have more files than can be open at once. So an entry remembers its path, and its
// file or directory is open only while it has users. Package pool opens regular files on demand,
// and closes idle ones. To hold an entry, in the sense of [index.Holder], is to become one of those
// users, which keeps the entry readable after its file is deleted.
//
// The server of a mount must never wait for its own mount. So paths are opened one name at a time,
// without following symbolic links or entering a mount that could lead back to binfs. The exception
// is in link.go, which the server of a mount does not use.
//
// Begin with listing.go, which implements [index.Dir]. entry.go decides what each name is,
// directory.go opens directories, and file.go opens plain files and containers.
package folder

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"syscall"
	"weak"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/collection"
	"github.com/binfs/binfs/containers/internal/collection/pool"
	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/index"
)

// A Folder mirrors a directory tree on disk. The caller sets the exported fields, calls
// [Folder.Open] once, and finally calls [Folder.Close].
type Folder struct {
	// Name is the folder's path as the user gave it.
	Name string
	// Root is the open top directory. Files are opened through it rather than by their full paths,
	// so the mirror may be mounted over the folder itself.
	Root *host.Dir
	// Cache provides Retry, which closes idle files when descriptors run out. Closing a [file]
	// takes its lock, so no such lock may be locked during a call to Retry.
	Cache *cache.Cache
	// Containers and Plain are the pools that open containers and plain files.
	Containers, Plain *pool.Pool
	Opener            collection.Opener
	// Xattrs returns the extended attributes of a container, given its first bytes.
	Xattrs func(head []byte) index.XattrFunc
	// Suspect reports whether a file seems meant to be a container, from its name and its first
	// bytes, although Opener does not recognize it. head is nil if only the name is to be judged,
	// as for a file that the user may not read.
	Suspect func(name string, head []byte) bool
	// Audit shows each suspect file as a container, so that entering it reports what is wrong with
	// the file.
	Audit bool
	// Warn reports a problem with a path that does not make the operation fail.
	Warn func(path, message string)

	held   heldDirs
	recent recentDirs
	known  knownContainers
}

// Open returns the folder's tree.
func (f *Folder) Open() (*collection.Opened, error) {
	info, err := f.Root.Stat()
	if err != nil {
		return nil, err
	}
	f.held.byID = map[host.FileID]*heldDir{info.ID: {dir: f.Root, users: 1}}
	f.known.byPath = map[string]weak.Pointer[container]{}
	top := local.EntryOf(info, f.Root.HasACL())
	top.Dir = (&directory{folder: f, id: info.ID}).snapshot()
	t := &format.Tree{Describe: func(context.Context) (format.Summary, error) {
		return format.Summary{Contents: "."}, nil
	}}
	// Totals for the folder would take a walk of all of it. So report those of its file system, as
	// a bind mount does.
	t.Bytes, t.Files = f.Root.Usage()
	return &collection.Opened{Tree: t, Top: top, Format: "folder"}, nil
}

// errGone is the error for a file or directory that is no longer where it was found. It wraps
// ESTALE, which makes the kernel look the path up again before it gives up.
var errGone = fmt.Errorf("it was moved, removed or replaced: %w", syscall.ESTALE)

// goneIfMissing translates the error from opening a name that is known to have existed. It returns
// errGone if err means that the name was removed, replaced, changed or mounted over by binfs, and
// otherwise err.
func goneIfMissing(err error) error {
	for _, missing := range []error{fs.ErrNotExist, host.ErrReplaced, host.ErrBinfsMount, local.ErrChanged} {
		if errors.Is(err, missing) {
			return errGone
		}
	}
	return err
}
