// Package folder mirrors a folder of the machine, with each container in it as a
// directory.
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

// A Folder mirrors a directory tree of the host.
type Folder struct {
	Name string
	// Root is the open top directory. Everything is reached through it, so the
	// mirror may be mounted over the folder itself.
	Root *host.Dir
	// Cache closes idle files when descriptors run out. That takes their locks, so
	// none may be held around its Retry.
	Cache *cache.Cache
	// Containers and Plain keep the two kinds of file open.
	Containers, Plain *pool.Pool
	Opener            collection.Opener
	// Xattrs returns the extended attributes that a container has for its first bytes.
	Xattrs func(head []byte) index.XattrFunc
	// Suspect reports whether a file that Opener does not recognize seems meant to
	// be a container. head is nil if the file may not be read.
	Suspect func(name string, head []byte) bool
	// Audit shows such a file as a container, so that entering it tells what is wrong.
	Audit bool
	Warn  func(path, message string)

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
	// Adding a folder up would mean walking it, so report its file system, as a
	// bind mount does.
	t.Bytes, t.Files = f.Root.Usage()
	return &collection.Opened{Tree: t, Top: top, Format: "folder"}, nil
}

// errGone is the error for a file or directory that is no longer where it was
// found. Given ESTALE, the kernel looks a path up again before it gives up.
var errGone = fmt.Errorf("it was moved, removed or replaced: %w", syscall.ESTALE)

// goneIfMissing is for the error from opening a name that was there before.
func goneIfMissing(err error) error {
	for _, missing := range []error{fs.ErrNotExist, host.ErrReplaced, host.ErrBinfsMount, local.ErrChanged} {
		if errors.Is(err, missing) {
			return errGone
		}
	}
	return err
}
