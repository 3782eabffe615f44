// Package folder mirrors a folder of the machine, with each container in it as a
// directory.
package folder

import (
	"context"
	"os"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/containers/internal/collection"
	"github.com/binfs/binfs/containers/internal/collection/pool"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/source/local"
)

// A Folder mirrors a directory tree of the host.
type Folder struct {
	Name string
	// Root is the open top directory. Everything is reached through it, so the
	// mirror may be mounted over the folder itself.
	Root *os.File
	// Containers and Plain keep the two kinds of file open.
	Containers, Plain *pool.Pool
	Opener            collection.Opener
	// Suspect, if not nil, reports whether a file that Opener does not recognize
	// is meant to be a container all the same. Entering it then tells what is wrong.
	Suspect func(name string, head []byte) bool

	mu   sync.Mutex
	held map[string]*heldDir // by identity
}

// Open returns the folder's tree.
func (f *Folder) Open() (*collection.Opened, error) {
	top, err := local.Describe(f.Root)
	if err != nil {
		return nil, err
	}
	f.held = map[string]*heldDir{top.Origin.ID: {file: f.Root, users: 1}}
	top.Dir = (&place{folder: f, id: top.Origin.ID}).snapshot()
	t := &format.Tree{Describe: func(context.Context) (format.Summary, error) {
		return format.Summary{Contents: "."}, nil
	}}
	// Adding a folder up would mean walking it, so report its file system, as a
	// bind mount does.
	if st := new(unix.Statfs_t); unix.Fstatfs(int(f.Root.Fd()), st) == nil {
		t.Bytes, t.Files = int64(st.Blocks-st.Bfree)*int64(st.Frsize), int64(st.Files-st.Ffree) //nolint:unconvert // Frsize varies by architecture.
	}
	return &collection.Opened{Tree: t, Top: top, Format: "folder"}, nil
}
