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

// A directory is an open directory of the destination, together with the directory of the tree that
// is being written into it.
//
// It is reference counted: the walk has one reference, and so has each batch that is queued or
// being written. It gets its mode and time only when the last reference is released, since the mode
// may forbid writing, and every write changes the time.
type directory struct {
	job   *Job
	path  string // the path in the tree
	entry index.Entry
	root  *os.Root
	disk  *disk
	ours  bool         // set if release is to set the directory's mode and time
	loan  *sharedLoan  // nil unless it is part of a container in a folder or a repository
	place string       // the path in the destination
	depth int          // how many directories are above it in the walk
	users atomic.Int32 // the reference count

	mu    sync.Mutex
	names []string // the directory's sorted listing, as checkSpelling last read it
}

// newDirectory returns a directory with one reference. It takes ownership of root, and closes it on
// failure.
func (j *Job) newDirectory(root *os.Root, path string, e index.Entry, ours bool) (*directory, error) {
	disk, err := newDisk(root)
	if err != nil {
		_ = root.Close() // Nothing has been written through it.
		return nil, err
	}
	d := &directory{job: j, path: path, place: ".", entry: e, root: root, disk: disk, ours: ours}
	return d.acquire(), nil
}

// subdirectory creates the directory for e in d, or reuses an existing one, and opens it. An
// existing directory gets the mode and time of e only with [Job.Force].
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

// enter opens the existing directory at the path below, which is relative to d, to receive the
// contents of d's child e. The new directory shares d's loan.
func (d *directory) enter(below string, e index.Entry, ours bool) (*directory, error) {
	root, err := d.root.OpenRoot(below)
	if err != nil {
		return nil, failure.WithoutPath(err)
	}
	child, err := d.job.newDirectory(root, d.pathOf(e.Name), e, ours)
	if err != nil {
		return nil, failure.WithoutPath(err)
	}
	child.place, child.depth = path.Join(d.place, below), d.depth+1
	if child.loan = d.loan; d.loan != nil {
		d.loan.users.Add(1)
	}
	return child, nil
}

// spare closes d temporarily if the walk is so deep that its open directories would use half of the
// job's file descriptors. Otherwise it does nothing. The caller fills a subdirectory, and must then
// call reopen before it uses d again. reopen fails if the directory has been replaced in the
// meantime.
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

// A sharedLoan is a loan (see package borrow) that all the directories of one container share. It
// keeps the container open, and its content decompressed, until the last of them has been written.
type sharedLoan struct {
	*borrow.Loan
	users atomic.Int32 // the directories that have not been released
}

// borrow makes and opens a loan if d is the top of a container in a folder or a repository. It
// ignores an error from opening the container, since listing d reports the same error.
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

// reuse handles a name that is already taken where a directory with the given mode is to be made.
// An existing directory is used, and anything else is an error unless [Job.Force] is set.
//
// With Force, anything but a directory is replaced. An existing directory is made writable for its
// owner, and is closed to the group and to others if mode would not let them enter.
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

// checkSpelling is called for a name that the file system says is taken. It returns
// errOtherSpelling unless the existing entry has exactly that name.
//
// File systems differ in which names they treat as equal: they may ignore case or Unicode form, or
// have short aliases. So checkSpelling looks for the name in the directory's listing, rather than
// applying rules of its own.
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

// has reports whether name already exists in d. It returns an error if the existing entry is
// spelled differently.
func (d *directory) has(name string) (bool, error) {
	switch _, err := d.root.Lstat(name); {
	case errors.Is(err, fs.ErrNotExist):
		return false, nil
	case err != nil:
		return false, failure.WithoutPath(err)
	}
	return true, d.checkSpelling(name)
}

// rename renames the finished entry scratch to name. It replaces an existing entry only with
// [Job.Force].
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

// renameIfFree renames scratch to name, or fails with [fs.ErrExist] if name exists.
func (d *directory) renameIfFree(scratch, name string) error {
	if err := d.disk.renameIfFree(scratch, name); !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	// The file system cannot do that atomically. The lock keeps another worker from taking the name
	// between the check and the rename.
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

// acquire adds a reference to d, and returns d.
func (d *directory) acquire() *directory {
	d.users.Add(1)
	return d
}

// release drops a reference to d. The last release sets the directory's attributes if d.ours is
// set, closes the directory, and gives up its share of the loan.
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
