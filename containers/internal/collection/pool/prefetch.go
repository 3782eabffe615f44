package pool

import (
	"cmp"
	"context"
	"errors"

	"github.com/binfs/binfs/containers/internal/budget"
	"github.com/binfs/binfs/index"
)

const (
	// maxEntries is how many entries of a container Prefetch walks. If there are more, it prepares
	// no content.
	maxEntries = 1 << 16
	// Opening a file verifies its digest. That is slow for a file above largeFile bytes, so
	// Prefetch opens each of those.
	largeFile = 1 << 20
)

var errTooMany = errors.New("too many entries to prefetch")

// Prefetch implements [index.Prefetcher].
func (t top) Prefetch(ctx context.Context, maxDisk int64) (disk int64) {
	o, err := t.pool.acquire(ctx, t.member, budget.Call)
	if err != nil {
		return 0
	}
	defer t.pool.release(o, budget.Call)
	account := o.store.Account()
	if !account.TryDescriptors(t.member.Descriptors) {
		return 0
	}
	e, err := o.top.Get(ctx)
	if err != nil || maxDisk == 0 || account.Remaining() > maxDisk {
		return 0
	}
	if _, download := t.Download(); download > 0 {
		return 0
	}
	disk = account.Remaining()
	release, ok := account.TryContent()
	if !ok {
		return 0
	}
	defer release()
	for _, file := range worthOpening(ctx, e) {
		if _, err := file.Open(ctx); err != nil {
			break
		}
	}
	return disk
}

// Discard implements [index.Prefetcher].
func (t top) Discard() { t.pool.discard(t.member.Key) }

// worthOpening returns the files that Prefetch should open: the large ones, and the last small one.
// It returns none if the walk fails or finds no small file. The files of a container share one
// compressed payload, so opening any of them decompresses the content of all. The walk also makes
// generated files, such as JSON, work out their sizes, so that a later listing has them ready.
func worthOpening(ctx context.Context, top index.Entry) (files []index.File) {
	var entries int
	var last index.File
	err := index.Walk(ctx, ".", top, func(_ string, e index.Entry, err error) error {
		size, sizeErr := e.Size(ctx)
		switch entries++; {
		case entries > maxEntries:
			return errTooMany
		case e.File != nil && size > largeFile:
			files = append(files, e.File)
		case e.File != nil && size > 0:
			last = e.File
		}
		return cmp.Or(err, sizeErr)
	})
	if err != nil || last == nil {
		return nil
	}
	return append(files, last)
}
