package extract

import (
	"context"

	"golang.org/x/sync/semaphore"

	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

// A leaf is an entry that is no directory.
type leaf struct {
	index.Entry
	unnamed unnamedFile // made ahead for its content, or nil
}

// A batch is leaves of one directory. Giving workers whole batches keeps them
// from queueing for one directory's lock.
type batch struct {
	dir    *directory
	leaves []leaf
	bytes  int64
	weight int64 // its share of the queue
}

func (b *batch) add(e index.Entry) {
	size, _ := e.Size(index.NoWait()) // An unknown size counts as small.
	b.leaves, b.bytes = append(b.leaves, leaf{Entry: e}), b.bytes+size
}

func (b *batch) full() bool { return len(b.leaves) == 64 || b.bytes >= 4<<20 }

// A queue holds the batches that wait for a worker.
//
// No file of a stone can be read until all of it is decompressed, which takes one
// processor. Meanwhile the walk runs ahead on another, and makes the directories
// and the files, still empty and unnamed, as far as descriptors can be spared.
type queue struct {
	batches  chan batch
	capacity int64 // in descriptors
	room     *semaphore.Weighted
	// slot is the weight of a batch for which nothing is made ahead. It is large,
	// so that only a few of those wait.
	slot int64
	// releaseDescriptors gives the capacity back.
	releaseDescriptors func()
}

// descriptorsOfDirectory is how many an open directory takes.
const descriptorsOfDirectory = 2

// newQueue takes as many descriptors as it can use, or as can be spared. A source of
// many containers needs most of them for those.
func newQueue(manyContainers bool) *queue {
	const slots, perSlot = 32, 2 * descriptorsOfDirectory
	wanted := 16 << 10
	if manyContainers {
		wanted = slots * perSlot
	}
	q := &queue{capacity: 1, releaseDescriptors: func() {}}
	for ; wanted > 2*perSlot; wanted /= 2 {
		if release, ok := containers.TryAcquireDescriptors(wanted); ok {
			q.capacity, q.releaseDescriptors = int64(wanted), release
			break
		}
	}
	q.slot = min(max(q.capacity/slots, perSlot), q.capacity)
	q.batches, q.room = make(chan batch, q.capacity), semaphore.NewWeighted(q.capacity)
	return q
}

// drain returns once every batch has been written.
func (q *queue) drain() {
	_ = q.room.Acquire(context.Background(), q.capacity) // Workers empty the queue even when interrupted.
	q.room.Release(q.capacity)
}

func (q *queue) submit(b batch) {
	b.weight = descriptorsOfDirectory + int64(len(b.leaves))
	// Running far ahead in a folder would keep many containers open.
	ahead := b.dir.loan == nil && b.weight <= q.slot
	if !ahead {
		b.weight = q.slot
	}
	_ = q.room.Acquire(context.Background(), b.weight) // Workers empty the queue even when interrupted.
	for i, l := range b.leaves {
		if ahead && l.Mode.IsRegular() {
			b.leaves[i].unnamed = b.dir.disk.createUnnamed(b.dir.job.attributesOf(l.Entry))
		}
	}
	b.dir.acquire()
	q.batches <- b
}

func (q *queue) done(b batch) {
	b.dir.release()
	q.room.Release(b.weight)
}
