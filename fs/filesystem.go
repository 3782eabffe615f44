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

// How long the kernel may trust an answer. Round trips are what a mount costs,
// so what cannot change is never asked for twice.
const (
	forever = 10 * 365 * 24 * time.Hour
	briefly = 500 * time.Millisecond
)

const defaultCacheSize = 1 << 30

// maxReleasing is how many sources may be released at a time. Closing a deleted file blocks a
// thread while its disk is freed. The kernel does not wait for the answer to a close, so a
// program that ends with thousands of files open would otherwise start as many threads.
const maxReleasing = 8

// filesystem is what the nodes of one mount share.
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
	releasing  chan struct{} // has an element for each release that is under way

	// ctx ends the work that nobody has asked for. Then idle waits for it.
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

// follows reports whether the tree follows a source that is rebuilt. All its directories
// are live then, and the kernel must ask again for every name and every listing.
func (f *filesystem) follows() bool { return f.root.isLive() && f.root.entry.Provisional }

// isFolder reports whether the tree mirrors a folder, and does not follow it.
func (f *filesystem) isFolder() bool { return f.root.isLive() && !f.root.entry.Provisional }

// hasSources reports whether files of the host have to be held while programs have
// entries of the tree open; see [holds].
func (f *filesystem) hasSources() bool {
	return f.isFolder() || f.root.origin.Deletable && !f.follows()
}

// background runs work that no request waits for, unless the mount is being closed.
func (f *filesystem) background(work func()) {
	f.starting.Lock()
	defer f.starting.Unlock()
	if f.ctx.Err() == nil {
		f.idle.Go(func() { f.recovering(work) })
	}
}

// stopBackground returns once all such work has ended, and allows no more.
func (f *filesystem) stopBackground() {
	f.starting.Lock()
	f.cancel()
	f.starting.Unlock()
	f.readAhead.Close()
	f.idle.Wait()
}
