package compare

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/binfs/binfs/index"
)

// A tree does not show every byte of its container. Two containers with the same tree may differ in
// padding, in a reserved field or in how they are compressed. So after the children of two
// containers, the walk visits one more node, whose entries are pseudo-files with the containers'
// own bytes. Those bytes are compared only if nothing in the two trees has differed.

// containerBytes is the [index.File] that has a container's own bytes.
type containerBytes struct{ top index.ContainerDir }

func (b containerBytes) Size(context.Context) (int64, error) { return b.top.Bytes().Size(), nil }

func (b containerBytes) Open(context.Context) (*io.SectionReader, error) { return b.top.Bytes(), nil }

// bytesNode returns the extra node that is visited after the children of n. It reports false unless
// both entries of n are containers that are being compared in full.
func (n node) bytesNode() (node, bool) {
	for side, e := range n.entries {
		if e == nil {
			return n, false
		}
		top, ok := e.Dir.(index.ContainerDir)
		if !ok {
			return n, false
		}
		n.entries[side] = &index.Entry{File: containerBytes{top}}
	}
	return n, n.whole
}

// asContainerBytes returns the two files of p, and reports whether p was made by [node.bytesNode].
func (p pair) asContainerBytes() (files [2]containerBytes, ok bool) {
	for side, e := range p {
		if e == nil {
			return files, false
		}
		if files[side], ok = e.File.(containerBytes); !ok {
			return files, false
		}
	}
	return files, true
}

// compareContainers compares the bytes of two containers, for a change that comes from
// [node.bytesNode]. If they differ and nothing in the trees explains that, it fills in change and
// reports true.
//
// latest has the path, on each side, of the most recent change or error. The node comes directly
// after the containers' children, so latest is inside the containers if any child has differed or
// failed.
func (c *comparer) compareContainers(ctx context.Context, change *Change, files [2]containerBytes, latest [2]string) (differs bool, trouble *Error) {
	if isBelow(latest[0], change.OldPath) || isBelow(latest[1], change.NewPath) {
		return false, nil
	}
	stored := [2]*io.SectionReader{files[0].top.Bytes(), files[1].top.Bytes()}
	offset, trouble := c.firstDifference(stored)
	if trouble != nil {
		trouble.Path = change.paths()[trouble.Side]
	}
	if offset < 0 || trouble != nil {
		return false, trouble
	}
	change.Old, change.New = &index.Entry{Dir: files[0].top}, &index.Entry{Dir: files[1].top}
	if c.Exclude != nil && differInTree(ctx, *change.Old, *change.New) {
		return false, nil // An excluded path accounts for the difference.
	}
	note := fmt.Sprint("the bytes differ at offset ", offset)
	if c.Detail != Brief {
		note = "the same tree, but " + note
	}
	change.Unseen, change.Notes = true, []string{note}
	change.Content = &ContentChange{Sizes: [2]int64{stored[0].Size(), stored[1].Size()}, files: stored}
	return true, nil
}

// isBelow reports whether the path inner is inside dir. Both are clean paths, as they are printed.
// It returns false if inner is empty.
func isBelow(inner, dir string) bool {
	return inner != "" && (dir == "." || strings.HasPrefix(inner, dir+"/"))
}

// differInTree reports whether any path in two containers differs, when nothing is excluded.
func differInTree(ctx context.Context, before, after index.Entry) bool {
	for change, trouble := range Trees(ctx, [2]Side{{Root: before}, {Root: after}}, Options{Progress: func(int64) {}}) {
		if trouble == nil && change.NewPath != "." {
			return true
		}
	}
	return false
}
