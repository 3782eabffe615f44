package compare

import (
	"cmp"
	"context"
	"path"
	"runtime"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
)

// batchSize is how many paths are worth handing to another core.
const batchSize = 128

// A step is one path to compare, or one that could not be reached.
type step struct {
	change   Change
	trouble  *Error
	compared bool
}

// A batch is steps in order.
type batch struct {
	steps []step
	done  chan struct{} // closed once all are compared
	// release, if not nil, gives back the containers that end with this batch.
	release func()
}

func (b *batch) finish() {
	if <-b.done; b.release != nil {
		b.release()
		b.release = nil
	}
}

// A walker goes through two trees, and leaves their files to other goroutines.
type walker struct {
	comparer
	steps     []step
	todo, due chan *batch
}

// startWalk returns the batches of two trees, in order.
func startWalk(ctx context.Context, opts Options, tops pair) <-chan *batch {
	// Each batch in hand may keep two containers open.
	workers := min(runtime.GOMAXPROCS(0), 4)
	w := &walker{comparer: comparer{Options: opts}, todo: make(chan *batch, 2*workers), due: make(chan *batch, 2*workers)}
	for range workers {
		go func() {
			c := &comparer{Options: opts}
			for b := range w.todo {
				for i := range b.steps {
					if s := &b.steps[i]; !s.compared {
						s.trouble = c.compare(ctx, &s.change)
					}
				}
				close(b.done)
			}
		}()
	}
	go func() {
		defer close(w.due)
		defer close(w.todo)
		w.children(ctx, "", tops, pick.Paths(opts.Paths))
		w.deal(nil)
	}()
	return w.due
}

func (w *walker) add(s step) {
	if w.steps = append(w.steps, s); len(w.steps) == batchSize {
		w.deal(nil)
	}
}

func (w *walker) deal(release func()) {
	b := &batch{steps: w.steps, done: make(chan struct{}), release: release}
	w.steps = nil
	w.todo <- b
	w.due <- b
}

func (w *walker) children(ctx context.Context, dir string, dirs pair, wanted pick.Selection) {
	original := dirs
	release, trouble := dirs.borrow(ctx)
	if dirs != original {
		defer w.deal(release)
	}
	var children []pair
	if trouble == nil {
		children, trouble = dirs.list(ctx, wanted)
	}
	if trouble != nil {
		// What is missing from a damaged listing must not pass for removed.
		w.add(step{Change{Path: cmp.Or(dir, ".")}, trouble, true})
		return
	}
	warmed := 0
	for i := 0; i < len(children) && ctx.Err() == nil; i++ {
		for ; warmed < min(i+fetchAhead, len(children)); warmed++ {
			children[warmed].warm(ctx)
		}
		p := children[i]
		w.entry(ctx, path.Join(dir, p.name()), p, wanted[p.name()])
	}
}

// entry only passes through a directory that is on the way to what is wanted.
func (w *walker) entry(ctx context.Context, path string, p pair, wanted pick.Selection) {
	s := step{change: Change{Path: path, Old: p[0], New: p[1]}, compared: p.hasDir()}
	if wanted == nil && s.compared {
		s.trouble = w.compare(ctx, &s.change)
	}
	if wanted == nil {
		w.add(s)
	}
	if s.trouble == nil && p.hasDir() && !p.samePackage(ctx) {
		w.children(ctx, path, p, wanted)
	}
}
