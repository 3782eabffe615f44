// Package extract writes a tree to disk.
//
// Directories are opened through os.Root, and never through a symbolic link.
// Everything else is made by one name in an open directory. So nothing that the
// tree holds, or that is already in the destination, can lead a write outside.
//
// The errors of package os are reported without their paths. Those may be temporary
// names, and they would keep one cause from being reported once for all its files.
package extract

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"sync"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/index"
)

// ErrSkipped matches what is reported as a warning: an entry that is left out on
// purpose, or attributes that the destination cannot keep.
var ErrSkipped = errors.New("not extracted")

type skipped string

func (s skipped) Error() string      { return string(s) }
func (skipped) Is(target error) bool { return target == ErrSkipped }

var (
	errExists        = errors.New("already exists in the destination; --force replaces it")
	errNotADirectory = errors.New("not written, since the destination has something of this name that is no directory")
	errOtherSpelling = NameError("the destination's disk cannot tell this name from another that is there, as when it ignores case")
)

// A Job is one extraction.
type Job struct {
	// Paths, if not empty, are the only parts to write. They must be clean, and cross no link.
	Paths []pick.Path
	// Exclude, if not nil, picks paths to leave out, with all that is below them.
	Exclude func(path string) bool
	// Strip is how many names to drop from the start of each path.
	Strip int
	// Force replaces what is in the destination, and SkipOld leaves it without an error.
	Force, SkipOld bool
	// IsDest, if not nil, recognizes the destination among the tree's directories.
	// It is left out, or it would be copied into itself without end.
	IsDest func(index.Entry) bool
	// Report is told of each path that was not written, and Progress of bytes
	// that were. Both are called from several goroutines.
	Report   func(path string, err error)
	Progress func(int64)

	dest    *os.Root
	queue   *queue
	merger  *merger   // nil unless names are stripped
	refused sync.Once // for the warning of tolerate
}

// Run writes the tree below top into dest, which it makes if need be. It
// returns an error only if it could not start or was interrupted.
func (j *Job) Run(ctx context.Context, top index.Entry, dest string) error {
	dir, err := j.openDest(dest, top)
	if err != nil {
		return err
	}
	count := min(runtime.GOMAXPROCS(0), 8)
	_, single := top.Dir.(index.ContainerDir)
	j.dest, j.queue = dir.root, newQueue(!single)
	defer j.queue.releaseDescriptors()
	var workers sync.WaitGroup
	for range count {
		workers.Go(func() { j.work(ctx) })
	}
	if j.Strip > 0 {
		j.merger = newMerger(j.Strip)
	}
	j.strip(ctx, dir.acquire(), pick.Select(j.Paths).Partial(), j.Strip)
	close(j.queue.batches)
	workers.Wait()
	if j.merger != nil {
		j.merger.finish(ctx, dir)
	}
	dir.release()
	return context.Cause(ctx)
}

func (j *Job) openDest(dest string, top index.Entry) (*directory, error) {
	_, err := os.Stat(dest)
	made := errors.Is(err, fs.ErrNotExist)
	if made {
		if err := os.MkdirAll(filepath.Dir(filepath.Clean(dest)), 0o777); err != nil {
			return nil, err
		}
		if err := os.Mkdir(dest, j.attributesOf(top).initialMode(0o700)); err != nil {
			return nil, err
		}
	}
	root, err := os.OpenRoot(dest)
	if err != nil {
		return nil, err
	}
	return j.newDirectory(root, ".", top, made)
}

// fill makes the directories below dir, and hands all else to the workers.
func (j *Job) fill(ctx context.Context, dir *directory, wanted *pick.Selection) {
	defer dir.release()
	b := batch{dir: dir}
	j.each(ctx, dir, wanted, func(e index.Entry) {
		err := checkName(e.Name)
		if err == nil && j.merger != nil {
			err = j.merger.claim(dir.pathOf(e.Name), e)
		}
		switch {
		case err != nil:
		case e.Dir != nil:
			err = j.descend(ctx, dir, e, wanted.Child(e.Name).Partial())
		case wanted.Child(e.Name).Partial() != nil:
			err = errors.New("not a directory")
		default:
			err = j.add(ctx, &b, e)
		}
		if err != nil {
			j.report(ctx, dir.pathOf(e.Name), err)
		}
	})
	if len(b.leaves) > 0 {
		j.queue.submit(b)
	}
}

// descend makes and fills the directory e in dir.
func (j *Job) descend(ctx context.Context, dir *directory, e index.Entry, wanted *pick.Selection) error {
	child, err := dir.subdirectory(e)
	if err != nil {
		return err
	}
	if j.merger != nil {
		err = j.merger.adopt(child)
	}
	reopen := dir.spare()
	child.borrow(ctx)
	j.fill(ctx, child, wanted)
	return cmp.Or(reopen(), err)
}

// add puts e into a batch, and submits that once it is full.
func (j *Job) add(ctx context.Context, b *batch, e index.Entry) error {
	if j.SkipOld {
		if old, err := b.dir.has(e.Name); old || err != nil {
			return err
		}
	}
	e, err := protectWallet(ctx, e)
	if err != nil {
		return err
	}
	b.add(e)
	if b.full() {
		j.queue.submit(*b)
		*b = batch{dir: b.dir}
	}
	return nil
}

// each visits the entries of dir that are wanted, each with an Origin if dir has one.
func (j *Job) each(ctx context.Context, dir *directory, wanted *pick.Selection, visit func(index.Entry)) {
	for e, err := range wanted.Entries(ctx, dir.entry) {
		e.Origin = cmp.Or(e.Origin, dir.entry.Origin)
		switch {
		case ctx.Err() != nil:
			return
		case e.Name != "" && j.Exclude != nil && j.Exclude(dir.pathOf(e.Name)):
		case e.Dir != nil && j.IsDest != nil && j.IsDest(e):
		case err == nil:
			visit(e)
		case wanted != nil:
			j.report(ctx, dir.pathOf(e.Name), err)
		default:
			j.report(ctx, dir.path, err)
		}
	}
}

func (j *Job) work(ctx context.Context) {
	w := newWriter(j)
	for b := range j.queue.batches {
		for _, l := range b.leaves {
			if ctx.Err() == nil {
				j.report(ctx, b.dir.pathOf(l.Name), w.write(ctx, b.dir, l))
			} else if l.unnamed != nil {
				_ = l.unnamed.close() // It is empty.
			}
		}
		j.queue.done(b)
	}
}

func (j *Job) report(ctx context.Context, path string, err error) {
	if err != nil && ctx.Err() == nil {
		j.Report(path, err)
	}
}
