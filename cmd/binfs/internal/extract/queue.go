package extract

import (
	"context"

	"golang.org/x/sync/semaphore"

	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

// A leaf is an entry that is not a directory.
type leaf struct {
	index.Entry
	unnamed unnamedFile // the file that submit has created in advance, or nil
}

// A batch is a group of leaves in one directory, which one worker writes. Giving workers whole
// batches keeps them from contending for the same directory's lock.
type batch struct {
	dir    *directory
	leaves []leaf
	bytes  int64
	weight int64 // how much of the queue's capacity the batch takes
}

func (b *batch) add(e index.Entry) {
	size, _ := e.Size(index.NoWait()) // An unknown size counts as small.
	b.leaves, b.bytes = append(b.leaves, leaf{Entry: e}), b.bytes+size
}

func (b *batch) full() bool { return len(b.leaves) == 64 || b.bytes >= 4<<20 }

// A queue has the batches that are waiting for a worker, and limits the file descriptors that they
// use.
//
// No file of a stone (an AerynOS package) can be read until the whole package is decompressed,
// which occupies one processor. Meanwhile the walk runs ahead on another processor. It makes the
// directories, and creates the files empty and unnamed, for as long as there are descriptors to
// spare.
type queue struct {
	batches  chan batch
	capacity int64               // the file descriptors that the queue may use
	room     *semaphore.Weighted // counts how much of capacity is in use
	// slot is the weight of a batch whose files are not created in advance. It is large, so that
	// only a few such batches wait at a time.
	slot int64
	// releaseDescriptors returns the queue's descriptors to the process's budget.
	releaseDescriptors func()
}

// descriptorsOfDirectory is how many file descriptors an open [directory] takes.
const descriptorsOfDirectory = 2

// newQueue returns a queue with as many file descriptors as it can use, or as the process can
// spare. It takes only a few if manyContainers is set, since such a source needs most descriptors
// for its containers.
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

// submit queues b, and blocks until the queue has capacity for it. If the batch is not from a
// borrowed container and needs no more descriptors than q.slot, submit also creates its regular
// files in advance, without names.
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

// done releases the directory and the capacity of a batch that has been written.
func (q *queue) done(b batch) {
	b.dir.release()
	q.room.Release(b.weight)
}
