//go:build linux

package fs

import (
	"context"

	"github.com/binfs/binfs/fs/internal/prefetch"
	"github.com/binfs/binfs/index"
)

// This file reports what programs do to the two packages that work ahead of them. Package prefetch
// opens and decompresses the next containers. Package ahead has the helper process read the next
// files into the page cache.

// place returns the position of a container in its folder or repository. ok is false unless n is
// the top directory of such a container.
func (n *node) place() (at prefetch.Place, ok bool) {
	if _, ok = n.entry.Dir.(index.Prefetcher); !ok || n.parent == nil {
		return at, false
	}
	return prefetch.Place{Row: n.parent, Slot: n.slot(), Remote: n.origin.Remote}, true
}

// noteEntered tells the prefetcher that a program is about to list n or look a name up in it.
func (n *node) noteEntered() {
	if at, ok := n.place(); ok {
		n.fs.prefetcher.Enter(at)
	}
}

// noteListed tells the prefetcher of an entry that a listing of n has returned. Many of those show
// that a program is walking a local container, and will probably want its content.
func (n *node) noteListed(e index.Entry) {
	if !n.fs.root.isLive() && !n.origin.Remote {
		n.fs.prefetcher.Listed(e, n.fs.opts.Bytes)
	}
}

// noteReading tells package ahead that a program has begun to read the start of a file. Call done
// when that read has ended.
func (n *node) noteReading(ctx context.Context) (done func()) {
	if n.fs.root.isLive() || n.origin.Remote || n.fs.readAhead.IsHelper(callerOf(ctx)) {
		return func() {}
	}
	return n.fs.readAhead.Reading(n)
}

// noteServed tells the prefetcher that the kernel has been given the start of a file. It reports
// whether the request came from a program rather than from the helper.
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

// noteRead is like noteServed, for a read request. Such a request shows that the file was not in
// the page cache, which is the signal for the helper to read the next files.
func (n *node) noteRead(ctx context.Context) {
	if n.noteServed(ctx) && n.usesHelper() {
		n.fs.readAhead.Missed(n)
	}
}

// usesHelper reports whether the helper may read the file ahead. It is not used for a remote file.
// Nor is it used in the mount of a folder, if that mount answers OPEN. Each open then has to hold a
// backing file, and [node.push] is quicker for the files in containers.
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
