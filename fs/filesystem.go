//go:build linux

package fs

import (
	"cmp"
	"context"
	"os"
	"sync"
	"time"

	gofs "github.com/hanwen/go-fuse/v2/fs"

	"github.com/binfs/binfs/fs/internal/ahead"
	"github.com/binfs/binfs/fs/internal/prefetch"
	"github.com/binfs/binfs/index"
)

// These say how long the kernel may cache an answer: forever if it cannot change, and briefly if it
// is about a directory that can.
const (
	forever = 10 * 365 * 24 * time.Hour
	briefly = 500 * time.Millisecond
)

const defaultCacheSize = 1 << 30

// maxReleasing is how many backing files may be released at a time. Closing a deleted file blocks a
// thread while its disk space is freed, and the kernel does not wait for the answer to a close.
// Without this limit, a program that exits with thousands of files open would make the server start
// as many threads.
const maxReleasing = 8

// A filesystem is the state that all nodes of one mount share.
type filesystem struct {
	opts     Options
	uid, gid uint32
	root     *node
	mounted  time.Time
	refuses  refusals

	inodes     inodeTable
	failures   failureLog
	readAhead  ahead.Client
	prefetcher *prefetch.Prefetcher
	pruner     pruner
	holds      holds
	releasing  chan struct{} // a semaphore of maxReleasing

	// These manage background work. Cancelling ctx stops it, and idle waits for it to end. starting
	// keeps new work from starting once ctx is cancelled.
	ctx      context.Context
	cancel   context.CancelFunc
	starting sync.Mutex
	idle     sync.WaitGroup
}

func newFilesystem(root index.Entry, opts Options) *filesystem {
	opts.CacheSize = cmp.Or(opts.CacheSize, defaultCacheSize)
	f := &filesystem{opts: opts, mounted: time.Now(), uid: uint32(os.Geteuid()), gid: uint32(os.Getegid())}
	f.releasing = make(chan struct{}, maxReleasing)
	if opts.UID != nil {
		f.uid = *opts.UID
	}
	if opts.GID != nil {
		f.gid = *opts.GID
	}
	f.root = newNode(f, nil, root, newRecord(root, gofs.StableAttr{}))
	if root.Origin == nil {
		f.root.origin = &index.Origin{ModTime: time.Unix(0, 0)}
	}
	f.failures.log, f.failures.source = opts.Log, opts.Source
	f.inodes.init(f.root.origin.ID)
	f.ctx, f.cancel = context.WithCancel(context.Background())
	f.prefetcher = prefetch.New(f.ctx, f.background, opts.CacheSize)
	f.readAhead.Failed = func(err error) { opts.Log.Infof("%s: no read-ahead across files: %v", opts.Source, err) }
	return f
}

// follows reports whether the tree follows a source that is rebuilt. All its directories are then
// live, and the kernel must ask again for every name and every listing.
func (f *filesystem) follows() bool { return f.root.isLive() && f.root.entry.Provisional }

// isFolder reports whether the tree mirrors a folder, and was not mounted with --follow.
func (f *filesystem) isFolder() bool { return f.root.isLive() && !f.root.entry.Provisional }

// hasBackingFiles reports whether the tree has backing files that must be held while programs have
// its entries open.
func (f *filesystem) hasBackingFiles() bool {
	return f.isFolder() || f.root.origin.Deletable && !f.follows()
}

// background starts work that no request waits for. It does nothing if the mount is being closed.
func (f *filesystem) background(work func()) {
	f.starting.Lock()
	defer f.starting.Unlock()
	if f.ctx.Err() == nil {
		f.idle.Go(func() { f.recovering(work) })
	}
}

// stopBackground cancels all background work, waits for it to end, and allows no more.
func (f *filesystem) stopBackground() {
	f.starting.Lock()
	f.cancel()
	f.starting.Unlock()
	f.readAhead.Close()
	f.idle.Wait()
}
