package compare

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/binfs/binfs/index"
)

// A tree does not show every byte of its container: padding, a reserved field or
// the way of compressing may differ unseen. So after the children of two containers
// the walk visits one more node, whose entries are files of the containers' own
// bytes. Those are compared only if nothing in the trees has differed.

// containerBytes is the file of such an entry.
type containerBytes struct{ top index.ContainerDir }

func (b containerBytes) Size(context.Context) (int64, error) { return b.top.Bytes().Size(), nil }

func (b containerBytes) Open(context.Context) (*io.SectionReader, error) { return b.top.Bytes(), nil }

// bytesNode returns the node that follows n's children, if n is two whole containers.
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

// asContainerBytes returns the files of a pair that [node.bytesNode] has made.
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

// compareContainers completes the change of a [node.bytesNode], and reports whether
// it is one. latest has each side's path of the latest change or trouble.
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
		return false, nil // What was excluded accounts for the difference.
	}
	note := fmt.Sprint("the bytes differ at offset ", offset)
	if c.Detail != Brief {
		note = "the same tree, but " + note
	}
	change.Unseen, change.Notes = true, []string{note}
	change.Content = &ContentChange{Sizes: [2]int64{stored[0].Size(), stored[1].Size()}, files: stored}
	return true, nil
}

// isBelow takes two paths as they are printed. The first is empty if there is none.
func isBelow(inner, dir string) bool {
	return inner != "" && (dir == "." || strings.HasPrefix(inner, dir+"/"))
}

// differInTree reports whether two containers differ in a path.
func differInTree(ctx context.Context, before, after index.Entry) bool {
	for change, trouble := range Trees(ctx, [2]Side{{Root: before}, {Root: after}}, Options{Progress: func(int64) {}}) {
		if trouble == nil && change.NewPath != "." {
			return true
		}
	}
	return false
}
