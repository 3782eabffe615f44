//go:build linux

package fs

import (
	"context"

	"github.com/binfs/binfs/fs/internal/prefetch"
	"github.com/binfs/binfs/index"
)

// This file tells packages prefetch and ahead what programs do. They decide what to read ahead.

// noteEntered is called before a directory is listed or searched.
func (n *node) noteEntered() {
	if _, container := n.entry.Dir.(index.Prefetcher); container && n.parent != nil {
		n.fs.prefetcher.Enter(prefetch.Place{Row: n.parent, Slot: n.slot(), Remote: n.origin.Remote})
	}
}

// noteListed is called for each entry of a listing.
func (n *node) noteListed(e index.Entry) {
	if !n.fs.root.isLive() && !n.origin.Remote {
		n.fs.prefetcher.Listed(e, n.fs.opts.Bytes)
	}
}

// noteRead is called when the start of a file has been read.
func (n *node) noteRead(ctx context.Context) {
	n.fs.prefetcher.Read()
	// Where a folder's opens are answered, the helper's would be requests too, and bring the bytes anyway.
	if (n.fs.refuses.open || !n.fs.root.isLive()) && !n.origin.Remote && !n.fs.readAhead.IsHelper(callerOf(ctx)) {
		n.fs.readAhead.Missed(n)
	}
}

// Listing implements [prefetch.Row].
func (n *node) Listing() index.Dir {
	if !n.isLive() {
		return n.entry.Dir
	}
	return n.listings.newest()
}

// Place implements ahead.File.
func (n *node) Place() (dir uint64, slot int) { return n.parent.StableAttr().Ino, n.slot() }

// RelativePath implements ahead.File.
func (n *node) RelativePath() string { return n.path() }
