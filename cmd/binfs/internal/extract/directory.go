package extract

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/binfs/binfs/cmd/binfs/internal/borrow"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/index/failure"
)

// A directory is open in the destination. It gets its mode and time when its
// last user releases it, since the mode may forbid writing and every write
// moves the time.
type directory struct {
	job   *Job
	path  string // in the tree
	entry index.Entry
	root  *os.Root
	disk  *disk
	ours  bool        // its mode and time are to be set
	loan  *sharedLoan // nil unless it is part of a container in a folder or a repository
	place string      // in the destination
	depth int         // how many directories above it are in use
	users atomic.Int32

	mu    sync.Mutex
	names []string // sorted, as the disk last listed them
}

func (j *Job) newDirectory(root *os.Root, path string, e index.Entry, ours bool) (*directory, error) {
	disk, err := newDisk(root)
	if err != nil {
		return nil, errors.Join(failure.WithoutPath(err), root.Close())
	}
	d := &directory{job: j, path: path, place: ".", entry: e, root: root, disk: disk, ours: ours}
	return d.acquire(), nil
}

// subdirectory makes or enters the directory e in d.
func (d *directory) subdirectory(e index.Entry) (*directory, error) {
	mode := d.job.attributesOf(e).initialMode(0o700)
	err := d.root.Mkdir(e.Name, mode)
	made := err == nil
	if errors.Is(err, fs.ErrExist) {
		err = d.reuse(e.Name, mode)
	}
	if err != nil {
		return nil, failure.WithoutPath(err)
	}
	return d.enter(e.Name, e, made || d.job.Force)
}

// enter opens the directory at a path below d, to take what is in d's entry e.
func (d *directory) enter(below string, e index.Entry, ours bool) (*directory, error) {
	root, err := d.root.OpenRoot(below)
	if err != nil {
		return nil, failure.WithoutPath(err)
	}
	child, err := d.job.newDirectory(root, d.pathOf(e.Name), e, ours)
	if err != nil {
		return nil, err
	}
	child.place, child.depth = path.Join(d.place, below), d.depth+1
	if child.loan = d.loan; d.loan != nil {
		d.loan.users.Add(1)
	}
	return child, nil
}

// spare closes d, if descriptors are short, while a directory below it is filled.
func (d *directory) spare() (reopen func() error) {
	q := d.job.queue
	if d.depth == 0 || int64(d.depth)*descriptorsOfDirectory < q.capacity/2 {
		return func() error { return nil }
	}
	q.drain()
	before, statErr := d.root.Stat(".")
	closeErr := d.close()
	return func() error {
		q.drain()
		root, err := d.job.dest.OpenRoot(d.place)
		if err != nil {
			return failure.WithoutPath(err)
		}
		now, err := root.Stat(".")
		if err = cmp.Or(statErr, closeErr, err); err == nil && !os.SameFile(before, now) {
			err = errors.New("the directory that it is in was replaced meanwhile")
		}
		var reopened *disk
		if err == nil {
			reopened, err = newDisk(root)
		}
		if err != nil {
			return errors.Join(failure.WithoutPath(err), root.Close())
		}
		d.root, d.disk = root, reopened
		return nil
	}
}

func (d *directory) close() error { return errors.Join(d.disk.close(), d.root.Close()) }

// A sharedLoan keeps a container open, and its content decompressed, until the last
// directory of it has been written.
type sharedLoan struct {
	*borrow.Loan
	users atomic.Int32 // the directories that have not been released
}

// borrow makes a loan if d is the top of a container in a folder or a repository. If the
// container does not open, listing d reports why.
func (d *directory) borrow(ctx context.Context) {
	if !borrow.IsContainer(d.entry.Dir) {
		return
	}
	loan := borrow.Dirs(ctx, d.entry.Dir)
	tops, err := loan.Open()
	if err != nil {
		loan.Release()
		return
	}
	d.entry.Dir, d.loan = tops[0], &sharedLoan{Loan: loan}
	d.loan.users.Add(1)
}

// reuse turns what is in a directory's way into a directory that can be filled,
// and that only those can enter whom mode lets in.
func (d *directory) reuse(name string, mode fs.FileMode) error {
	if err := d.checkSpelling(name); err != nil {
		return err
	}
	existing, err := d.root.Lstat(name)
	switch {
	case err != nil:
		return err
	case existing.IsDir() && d.job.Force:
		outsiders := (^mode & 0o011) * 0o7
		if wanted := existing.Mode()&^outsiders | 0o700; wanted != existing.Mode() {
			return d.job.tolerate(d.root.Chmod(name, wanted))
		}
		return nil
	case existing.IsDir():
		return nil
	case d.job.SkipOld:
		return errNotADirectory
	case !d.job.Force:
		return errExists
	}
	if err := d.disk.remove(name); err != nil {
		return err
	}
	return d.root.Mkdir(name, mode)
}

// checkSpelling is for a name that is taken. It fails unless what has taken it is
// spelled the same. Disks differ in which names they hold to be equal, by case,
// Unicode form or short alias, so it asks for a listing rather than knowing rules.
func (d *directory) checkSpelling(name string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if _, listed := slices.BinarySearch(d.names, name); listed {
		return nil
	}
	f, err := d.root.Open(".")
	if err != nil {
		return err
	}
	defer f.Close()
	d.names, err = f.Readdirnames(0)
	slices.Sort(d.names)
	if _, listed := slices.BinarySearch(d.names, name); listed || err != nil {
		return err
	}
	return errOtherSpelling
}

// has reports whether a name is taken already.
func (d *directory) has(name string) (bool, error) {
	switch _, err := d.root.Lstat(name); {
	case errors.Is(err, fs.ErrNotExist):
		return false, nil
	case err != nil:
		return false, failure.WithoutPath(err)
	}
	return true, d.checkSpelling(name)
}

// rename gives the entry named scratch its own name.
func (d *directory) rename(scratch, name string) error {
	err := d.renameIfFree(scratch, name)
	if !errors.Is(err, fs.ErrExist) {
		return err
	}
	if err := d.checkSpelling(name); err != nil {
		return err
	}
	if !d.job.Force {
		return errExists
	}
	err = d.root.Rename(scratch, name)
	if err == nil {
		return nil
	}
	// Renaming replaces no directory, and on Windows no read-only file. Remove
	// fails for a directory that is not empty, so a tree is never deleted.
	existing, statErr := d.root.Lstat(name)
	inTheWay := statErr == nil && (existing.IsDir() || errors.Is(err, fs.ErrPermission))
	if inTheWay && d.disk.remove(name) == nil {
		return d.renameIfFree(scratch, name)
	}
	return err
}

// renameIfFree fails with [fs.ErrExist] rather than replace anything.
func (d *directory) renameIfFree(scratch, name string) error {
	if err := d.disk.renameIfFree(scratch, name); !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	// The lock keeps another worker from taking the name after the look.
	d.mu.Lock()
	defer d.mu.Unlock()
	switch _, err := d.root.Lstat(name); {
	case err == nil:
		return fs.ErrExist
	case !errors.Is(err, fs.ErrNotExist):
		return err
	}
	return d.root.Rename(scratch, name)
}

func (d *directory) pathOf(name string) string { return path.Join(d.path, name) }

func (d *directory) acquire() *directory {
	d.users.Add(1)
	return d
}

func (d *directory) release() {
	if d.users.Add(-1) > 0 {
		return
	}
	var err error
	if d.ours {
		err = d.disk.setAttributes(d.job.attributesOf(d.entry))
	}
	if err = errors.Join(failure.WithoutPath(err), d.close()); err != nil {
		d.job.Report(d.path, err)
	}
	if d.loan != nil && d.loan.users.Add(-1) == 0 {
		d.loan.Release()
	}
}
