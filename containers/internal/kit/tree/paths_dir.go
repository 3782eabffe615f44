package tree

import (
	"context"
	"slices"
	"sort"
	"strings"
	"sync"

	"github.com/binfs/binfs/index"
)

// largeRun is the number of records below a directory from which its listing is kept. A smaller
// directory's listing is worked out again whenever the directory is looked up.
const largeRun = 256

// A run is the records below one directory, from index lo up to but not including hi. Their paths
// all begin with the directory's path and a slash, which together are prefix bytes long.
type run struct {
	lo, hi, prefix int32
}

// dir returns the directory of a run. Its listing is worked out on first use.
func (p *Paths) dir(r run) index.Dir {
	create := func() index.Dir {
		list := sync.OnceValue(func() index.Dir { return p.list(r) })
		return Deferred(func(context.Context) (index.Dir, error) { return list(), nil })
	}
	if r.hi-r.lo >= largeRun {
		return p.large.Get(r, create)
	}
	return create()
}

// list returns the listing of a run's directory, sorted by name. Each child is represented by the
// index of its own record, or for an implied directory by the index of the first record below it.
func (p *Paths) list(r run) *Table {
	name := func(i int32) string {
		name, _, _ := strings.Cut(p.records[i].Path[r.prefix:], "/")
		return name
	}
	var children []int32
	for i := r.lo; i < r.hi; {
		children = append(children, i)
		if n := name(i); int(r.prefix)+len(n) < len(p.records[i].Path) {
			i = p.below(r, n).hi
		} else {
			i++
		}
	}
	// A directory can occur twice, and not side by side: "a.txt" sorts between "a" and "a/b".
	slices.SortStableFunc(children, func(a, b int32) int { return strings.Compare(name(a), name(b)) })
	children = slices.CompactFunc(children, func(a, b int32) bool { return name(a) == name(b) })

	return &Table{
		Len: len(children),
		Find: func(want string) int {
			return sort.Search(len(children), func(slot int) bool { return name(children[slot]) >= want })
		},
		Entry: func(slot int) (index.Entry, error) {
			return p.entry(r, p.records[children[slot]], name(children[slot])), nil
		},
	}
}

// entry returns the entry of the named child of parent. rec is the child's own record, or a record
// below the child if that is an implied directory.
func (p *Paths) entry(parent run, rec Record, name string) index.Entry {
	if int(parent.prefix)+len(name) < len(rec.Path) {
		return Dir(name, p.dir(p.below(parent, name)))
	}
	e := index.Entry{Name: name, Mode: rec.Mode}
	if rec.Mode.IsDir() {
		e.Dir = p.dir(p.below(parent, name))
	}
	p.content(rec, &e)
	return e
}

// below returns the run of the child directory of the given name.
func (p *Paths) below(parent run, name string) run {
	from := func(key string) int32 {
		return parent.lo + int32(sort.Search(int(parent.hi-parent.lo), func(i int) bool {
			return p.records[int(parent.lo)+i].Path[parent.prefix:] >= key
		}))
	}
	return run{from(name + "/"), from(name + string('/'+1)), parent.prefix + int32(len(name)) + 1}
}
