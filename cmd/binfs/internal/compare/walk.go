package compare

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"syscall"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/index"
)

// A node is a position that the walk has reached in both trees.
type node struct {
	entries pair
	// paths are the paths of the entries from the roots of their sides. They need not be clean; see
	// [node.path].
	paths [2]string
	// whole is set if the node and everything below it are to be compared. Otherwise the node is
	// only on the way to one of [Options.Paths].
	whole  bool
	wanted *pick.Selection // the paths selected at or below the node, or nil if there are none
}

// A step is a node to compare or, if trouble is set, a node that could not be looked up or listed.
type step struct {
	node
	trouble *Error
}

// A walker goes through two trees together, parents first.
type walker struct {
	*comparison
	// visit is called for each step, and reports whether to continue below it.
	visit func(context.Context, step) bool
	// delegate, if not nil, is called for each node that has a container of a folder or a
	// repository. If it returns true, it has taken over everything below the node, and the walker
	// skips that.
	delegate func(node) bool
}

// walk looks up the Path of each side, and walks the trees from there.
func (w walker) walk(ctx context.Context) {
	top := node{wanted: pick.Select(w.Paths)}
	for side, s := range w.sides {
		top.paths[side], top.entries[side] = s.Path, &s.Root
		if s.Path == "" {
			continue
		}
		e, err := index.Stat(ctx, s.Root, s.Path)
		if pick.IsAbsent(err) { // A dangling link is compared as a link.
			e, err = index.Lstat(ctx, s.Root, s.Path)
		}
		if err != nil {
			w.visit(ctx, step{top, &Error{Side: side, Err: err}})
			return
		}
		top.entries[side] = &e
	}
	top.whole = top.wanted.Whole
	// The top of a tree is not itself compared, since its mode comes from the source file and not
	// from the container's bytes.
	if top.entries.bothDirs() && (pick.Clean(top.paths[0]) == "." || pick.Clean(top.paths[1]) == ".") {
		w.children(ctx, top)
	} else {
		w.enter(ctx, top)
	}
}

// enter visits n if it is to be compared, and then walks what is below it.
func (w walker) enter(ctx context.Context, n node) {
	if n.whole && !w.visit(ctx, step{node: n}) {
		return
	}
	if n.wanted != nil && n.entries.hasLink() && w.follow(ctx, n) {
		return
	}
	if !n.entries.hasDir() || n.entries.samePackage(ctx) {
		return
	}
	if n.entries.hasContainer() && w.delegate != nil && w.delegate(n) {
		return
	}
	w.children(ctx, n)
}

// follow continues the walk at the target of the symbolic link n, if a selected path leads through
// the link or asks for its target. It reports whether that leaves nothing to do below n.
func (w walker) follow(ctx context.Context, n node) (done bool) {
	// A link that the user has named is followed if both sides agree on its target. Otherwise
	// the links themselves are the difference.
	equal := n.entries[0] != nil && n.entries[1] != nil && n.entries[0].Target == n.entries[1].Target
	target := node{paths: n.paths, whole: n.wanted.Follow || n.wanted.Named && equal, wanted: n.wanted}
	if !target.whole && len(n.wanted.Below) == 0 {
		return false
	}
	for side, e := range n.entries {
		if e == nil || e.Target == "" {
			target.entries[side] = e
			continue
		}
		found, err := index.Stat(ctx, w.sides[side].Root, n.paths[side])
		switch {
		case err == nil:
			target.entries[side] = &found
		case !pick.IsAbsent(err) && (!errors.Is(err, syscall.ELOOP) || len(n.wanted.Below) > 0):
			w.visit(ctx, step{n, &Error{Side: side, Err: err}})
			return true
		}
	}
	if target.entries != (pair{}) {
		w.enter(ctx, target)
	}
	return !n.whole || target.whole
}

// children walks the wanted children of dir, and then visits its [node.bytesNode] if it has one.
func (w walker) children(ctx context.Context, dir node) {
	pairs, trouble := w.list(ctx, dir)
	if trouble != nil {
		// Entries that are missing from a damaged listing must not be reported as added or removed.
		w.visit(ctx, step{dir, trouble})
		return
	}
	for _, name := range slices.SortedFunc(maps.Keys(pairs), compareNames) {
		if ctx.Err() != nil {
			return
		}
		n := node{entries: pairs[name], whole: dir.whole, wanted: dir.wanted.Child(name)}
		for side, parent := range dir.paths {
			n.paths[side] = parent + "/" + name
		}
		if n.wanted != nil {
			n.whole = n.whole || n.wanted.Whole || n.wanted.Follow && !n.entries.hasLink()
		} else if w.excludes(n) {
			continue
		}
		w.enter(ctx, n)
	}
	if n, ok := dir.bytesNode(); ok {
		w.visit(ctx, step{node: n})
	}
}

// excludes reports whether a node's path is excluded on either side. The two paths differ
// if the sides start at different places.
func (w walker) excludes(n node) bool {
	return w.Exclude != nil && (w.Exclude(n.path(0)) || n.paths[1] != n.paths[0] && w.Exclude(n.path(1)))
}

// compareNames orders names bytewise, but puts header.json last. Its sizes and checksums change
// whenever anything else does.
func compareNames(a, b string) int {
	rank := func(name string) int {
		if name == "header.json" {
			return 1
		}
		return 0
	}
	return cmp.Or(rank(a)-rank(b), strings.Compare(a, b))
}

// list returns the wanted children of a node, by name.
func (w walker) list(ctx context.Context, dir node) (map[string]pair, *Error) {
	var listings [2][]index.Entry
	trouble := dir.entries.both(ctx, func(ctx context.Context, side int, e *index.Entry) (err error) {
		if e.Dir != nil {
			listings[side], err = w.listSide(ctx, dir, side)
		}
		return err
	})
	pairs := make(map[string]pair, len(listings[1]))
	for side, listing := range listings {
		for i, e := range listing {
			p := pairs[e.Name]
			p[side] = &listing[i]
			pairs[e.Name] = p
		}
	}
	return pairs, trouble
}

// listSide returns the wanted entries of one side of a directory. A wanted name that this
// side lacks is no error, since the other side may have it.
func (w walker) listSide(ctx context.Context, dir node, side int) (listing []index.Entry, err error) {
	if dir.whole {
		dir.wanted = nil
	}
	for e, err := range dir.wanted.Entries(ctx, *dir.entries[side]) {
		if err == nil {
			listing = append(listing, e)
		} else if dir.whole || !pick.IsAbsent(err) {
			return nil, err
		}
	}
	return listing, nil
}
