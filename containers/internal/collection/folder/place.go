package folder

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/binfs/binfs/containers/internal/source/local"
)

// errGone is the error for a file or directory that is no longer where it was
// found. Given ESTALE, the kernel looks a path up again before it gives up.
var errGone = fmt.Errorf("it was moved, removed or replaced: %w", unix.ESTALE)

// A place is a directory of the folder. It has no descriptor unless it is held.
type place struct {
	folder   *Folder
	parent   *place // nil for the top, which is always held
	name, id string
}

type heldDir struct {
	file  *os.File
	users int
}

func (p *place) path() string {
	if p.parent == nil {
		return p.folder.Name
	}
	return filepath.Join(p.parent.path(), p.name)
}

// use calls f with a descriptor of the directory. It goes a name at a time from
// the nearest held directory, so it follows no symbolic link and enters no
// binfs mount, whatever has been swapped into the path.
func (p *place) use(f func(dir int) error) error {
	p.folder.mu.Lock()
	held := p.folder.held[p.id]
	p.folder.mu.Unlock()
	if held != nil {
		called := false
		err := local.Control(held.file, func(dir int) error { called = true; return f(dir) })
		if called || p.parent == nil {
			return err
		}
	}
	var st unix.Stat_t
	dir, err := p.parent.open(p.name, &st)
	if err != nil {
		return err
	}
	defer dir.Close()
	if local.Identity(&st) != p.id {
		return errGone
	}
	return local.Control(dir, f)
}

// open opens a name that the directory is known to have had.
func (p *place) open(name string, st *unix.Stat_t) (file *os.File, err error) {
	err = p.use(func(dir int) error {
		if name != "." && local.IsBinfsMount(dir, name) {
			return errGone
		}
		file, err = openAt(dir, name, st)
		return err
	})
	if errors.Is(err, fs.ErrNotExist) {
		err = errGone
	}
	return file, err
}

// Hold implements [index.Holder].
func (p *place) Hold() (release func(), err error) {
	file, err := p.open(".", new(unix.Stat_t))
	if err != nil {
		return nil, err
	}
	f := p.folder
	f.mu.Lock()
	defer f.mu.Unlock()
	held := f.held[p.id]
	if held == nil {
		held = &heldDir{file: file}
		f.held[p.id] = held
	} else {
		_ = file.Close() // Nothing was written.
	}
	held.users++
	return func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		if held.users--; held.users == 0 {
			delete(f.held, p.id)
			_ = held.file.Close()
		}
	}, nil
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
