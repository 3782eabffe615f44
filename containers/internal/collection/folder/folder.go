// Package folder mirrors a folder of the machine, with each container in it as a
// directory.
package folder

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/containers/internal/collection"
	"github.com/binfs/binfs/containers/internal/collection/pool"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/index"
)

// A Folder mirrors a directory tree of the host.
type Folder struct {
	Name string
	// Root is the open top directory. Everything is reached through it, so the
	// mirror may be mounted over the folder itself.
	Root   *os.File
	Pool   *pool.Pool
	Opener collection.Opener
}

// Open returns the folder's tree.
func (f *Folder) Open() (*collection.Opened, error) {
	top, err := local.Describe(f.Root)
	if err != nil {
		return nil, err
	}
	top.Dir = f.dir(".", top.Origin.ID)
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

// open opens a path that must still be the file with the given identity. That
// check also defeats a symbolic link swapped into the path.
func (f *Folder) open(name, id string) (*os.File, *unix.Stat_t, error) {
	conn, err := f.Root.SyscallConn()
	if err != nil {
		return nil, nil, err
	}
	var file *os.File
	var st unix.Stat_t
	closedErr := conn.Control(func(root uintptr) { file, err = openAt(int(root), name, &st) })
	if closedErr == nil && err == nil && local.Identity(&st) != id {
		_ = file.Close()
		err = fs.ErrNotExist
	}
	return file, &st, errors.Join(closedErr, err)
}

// openAt does not block, even if the name has become a FIFO.
func openAt(dir int, name string, st *unix.Stat_t) (*os.File, error) {
	fd, err := unix.Openat(dir, name, unix.O_RDONLY|unix.O_NOFOLLOW|unix.O_NONBLOCK|unix.O_NOCTTY|unix.O_CLOEXEC, 0)
	if errors.Is(err, unix.ENOTDIR) || errors.Is(err, unix.ELOOP) {
		err = fs.ErrNotExist
	}
	if err != nil {
		return nil, err
	}
	if err := errors.Join(unix.Fstat(fd, st), unix.SetNonblock(fd, false)); err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), name), nil
}

// A liveDir holds no descriptor between calls.
type liveDir struct {
	folder   *Folder
	path, id string
	names    func() ([]string, error)
}

var _ index.Live = (*liveDir)(nil)

func (f *Folder) dir(path, id string) *liveDir {
	d := &liveDir{folder: f, path: path, id: id}
	d.names = sync.OnceValues(d.readNames)
	return d
}

func (d *liveDir) readNames() ([]string, error) {
	dir, _, err := d.folder.open(d.path, d.id)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	names, err := dir.Readdirnames(-1)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	slices.Sort(names)
	return names, err
}

func (d *liveDir) Refresh() (index.Entry, error) {
	dir, _, err := d.folder.open(d.path, d.id)
	if err != nil {
		return index.Entry{}, err
	}
	defer dir.Close()
	e, err := local.Describe(dir)
	e.Dir = d.folder.dir(d.path, d.id)
	return e, err
}

func (d *liveDir) At(ctx context.Context, slot int) (index.Entry, error) {
	names, err := d.names()
	if err != nil {
		return index.Entry{}, err
	}
	if slot < 0 || slot >= len(names) {
		return index.Entry{}, io.EOF
	}
	return d.Lookup(ctx, names[slot])
}

func (d *liveDir) Lookup(_ context.Context, name string) (index.Entry, error) {
	if name == "." || name == ".." || strings.ContainsAny(name, "/\x00") {
		return index.Entry{}, fs.ErrNotExist
	}
	dir, st, err := d.folder.open(d.path, d.id)
	if err != nil {
		return index.Entry{}, err
	}
	defer dir.Close()
	e, err := d.folder.entry(int(dir.Fd()), st.Dev, path.Join(d.path, name))
	e.Name = name
	return e, err
}

// A Found is a regular file in a folder.
type Found struct {
	index.Entry // its mode and origin
	Path        string
	Size        int64
	Head        []byte // empty if it cannot be read
	folder      *Folder
}

// Open opens the file, if it is still the one that was found.
func (f Found) Open() (*local.File, error) {
	file, _, err := f.folder.open(f.Path, f.Origin.ID)
	if errors.Is(err, fs.ErrNotExist) {
		err = local.ErrChanged
	}
	if err != nil {
		return nil, fmt.Errorf("opening the source: %w", err)
	}
	g, err := local.Guard(file)
	if err == nil && g.Identity() != f.Origin.ID {
		err = local.ErrChanged
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return g, nil
}
