//go:build linux

package fs

import (
	"context"

	"github.com/binfs/binfs/fs/internal/prefetch"
	"github.com/binfs/binfs/index"
)

// This file tells packages prefetch and ahead what programs do. They decide what to read ahead.

// place returns where a container lies in a folder or a repository, if n is the top of one.
func (n *node) place() (at prefetch.Place, ok bool) {
	if _, ok = n.entry.Dir.(index.Prefetcher); !ok || n.parent == nil {
		return at, false
	}
	return prefetch.Place{Row: n.parent, Slot: n.slot(), Remote: n.origin.Remote}, true
}

// noteEntered is called before a directory is listed or searched.
func (n *node) noteEntered() {
	if at, ok := n.place(); ok {
		n.fs.prefetcher.Enter(at)
	}
}

// noteListed is called for each entry of a listing.
func (n *node) noteListed(e index.Entry) {
	if !n.fs.root.isLive() && !n.origin.Remote {
		n.fs.prefetcher.Listed(e, n.fs.opts.Bytes)
	}
}

// noteReading is called before the start of a file is read, and done after.
func (n *node) noteReading(ctx context.Context) (done func()) {
	if n.fs.root.isLive() || n.origin.Remote || n.fs.readAhead.IsHelper(callerOf(ctx)) {
		return func() {}
	}
	return n.fs.readAhead.Reading(n)
}

// noteServed is called when the kernel has been given the start of a file. It reports
// whether that was for a program, and not for the helper.
func (n *node) noteServed(ctx context.Context) bool {
	n.fs.prefetcher.Read()
	if n.fs.readAhead.IsHelper(callerOf(ctx)) {
		return false
	}
	for dir := n.parent; dir != nil; dir = dir.parent {
		if at, ok := dir.place(); ok {
			n.fs.prefetcher.Reached(at)
		}
	}
	return true
}

// noteRead is called when the start of a file has been read.
func (n *node) noteRead(ctx context.Context) {
	if n.noteServed(ctx) && n.usesHelper() {
		n.fs.readAhead.Missed(n)
	}
}

// usesHelper reports whether the file may be read ahead by the helper. Where a folder's
// opens are answered, each holds its source, and [node.push] is quicker.
func (n *node) usesHelper() bool {
	return (n.fs.refuses.open || !n.fs.root.isLive()) && !n.origin.Remote && n.fs.readAhead.Works()
}

// Listing implements [prefetch.Row].
func (n *node) Listing() index.Dir {
	if !n.isLive() {
		return n.entry.Dir
	}
	return n.listings.newest()
}

// Position implements ahead.File.
func (n *node) Position() (dir uint64, slot int) { return n.parent.StableAttr().Ino, n.slot() }

// RelativePath implements ahead.File.
func (n *node) RelativePath() string { return n.path() }
