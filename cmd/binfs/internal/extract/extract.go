// Package extract implements binfs extract, which writes a tree to a directory on disk, the
// destination. The caller fills in a [Job] and calls [Job.Run].
//
// One goroutine walks the tree and makes the directories. It puts all other entries, called leaves,
// into batches, which a [queue] passes to the workers. Each worker has a [writer], which gives a
// file its name only once the file is complete. The calls that differ between systems are methods
// of [disk].
//
// Directories are opened through os.Root, and never through a symbolic link. Everything else is
// created by a single name in an open directory. So neither the tree nor anything that is already
// in the destination can redirect a write to outside the destination.
//
// The errors of package os are reported without their paths. Those paths may be temporary names,
// and they would keep the caller from recognising one cause in many files and reporting it once.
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

// ErrSkipped matches, by [errors.Is], the errors given to [Job.Report] that are only warnings: an
// entry is left out on purpose, or the destination cannot keep modes or times.
var ErrSkipped = errors.New("not extracted")

// skipped is an error that matches ErrSkipped and has a text of its own.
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
	// Paths, if not empty, are the only parts to write. They must be clean, and must not lead
	// through a symbolic link.
	Paths []pick.Path
	// Exclude, if not nil, reports whether to leave out a path and everything below it.
	Exclude func(path string) bool
	// Strip is how many leading elements to drop from each path, as in tar --strip-components.
	Strip int
	// Force and SkipOld say what happens to a file that already exists in the destination. Force
	// replaces it, and SkipOld keeps it without an error. By default it is kept, and reported as an
	// error.
	Force, SkipOld bool
	// IsDest, if not nil, reports whether a directory of the tree is the destination itself, as it
	// can be when the source is a folder. That directory is left out, or it would be copied into
	// itself without end.
	IsDest func(index.Entry) bool
	// Report is called with each path that was not written, and with each warning. Progress is
	// called with the number of bytes of each write. Both are called from several goroutines, and
	// must not be nil.
	Report   func(path string, err error)
	Progress func(int64)

	dest    *os.Root
	queue   *queue
	merger  *merger   // nil if Strip is 0
	refused sync.Once // makes tolerate warn only once
}

// Run writes the tree below top into the directory dest, which it creates if necessary. It returns
// an error only if it could not start or was interrupted. All other errors go to j.Report.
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

// openDest opens the destination, and creates it if it is missing. Only a destination that it
// creates gets the mode and time of top.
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

// fill writes the wanted entries of dir, and then releases dir. It makes the subdirectories itself,
// and queues the leaves for the workers. If wanted is nil, all entries are wanted.
func (j *Job) fill(ctx context.Context, dir *directory, wanted *pick.Selection) {
	defer dir.release()
	b := batch{dir: dir}
	j.each(ctx, dir, wanted, func(e index.Entry) {
		below, err := wanted.Child(e.Name).Partial(), checkName(e.Name)
		if err == nil && j.merger != nil {
			err = j.merger.claim(dir.pathOf(e.Name), e)
		}
		switch {
		case err != nil:
		case e.Dir != nil:
			err = j.descend(ctx, dir, e, below)
		case below != nil:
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

// descend makes the subdirectory e of dir, and fills it.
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

// add puts the leaf e into the batch b. If that fills the batch, add submits it and leaves b empty.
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

// each calls visit for each entry of dir that is wanted and not excluded, and reports the errors of
// listing dir. An entry without an Origin is given that of dir.
func (j *Job) each(ctx context.Context, dir *directory, wanted *pick.Selection, visit func(index.Entry)) {
	for e, err := range wanted.Entries(ctx, dir.entry) {
		e.Origin = cmp.Or(e.Origin, dir.entry.Origin)
		switch {
		case ctx.Err() != nil:
			return
		case e.Name != "" && j.Exclude != nil && j.Exclude(dir.pathOf(e.Name)):
		case e.Dir != nil && j.IsDest != nil && j.IsDest(e):
		case e.TypeError() != nil: // A folder could not examine the file, which might be a container.
			j.report(ctx, dir.pathOf(e.Name), e.TypeError())
		case err == nil:
			visit(e)
		case wanted != nil:
			j.report(ctx, dir.pathOf(e.Name), err)
		default:
			j.report(ctx, dir.path, err)
		}
	}
}

// work is the loop of a worker. It writes batches until the queue is closed. Once ctx is done it
// writes nothing more, but still empties the queue.
func (j *Job) work(ctx context.Context) {
	w := newWriter(j)
	for b := range j.queue.batches {
		for _, l := range b.leaves {
			if ctx.Err() == nil {
				j.report(ctx, b.dir.pathOf(l.Name), w.write(ctx, b.dir, l))
			} else if l.unnamed != nil {
				_ = l.unnamed.close() // The file is still empty, so no data is lost.
			}
		}
		j.queue.done(b)
	}
}

// report passes err to j.Report, unless err is nil or the job has been interrupted.
func (j *Job) report(ctx context.Context, path string, err error) {
	if err != nil && ctx.Err() == nil {
		j.Report(path, err)
	}
}
