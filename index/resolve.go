package index

import (
	"context"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"syscall"
)

// maxLinks is how many symbolic links one path may cross, as in Linux.
const maxLinks = 40

var errOutside = fmt.Errorf("%w: the path leads out of the tree", fs.ErrNotExist)

// Stat returns the entry at a slash-separated path below top. It follows symbolic links as long as
// they stay in the tree. An absolute link is followed only below a directory that has
// [Entry.IsRoot] set, and starts from that directory. An entry with no Origin of its own is given
// its parent's.
func Stat(ctx context.Context, top Entry, path string) (Entry, error) {
	return resolve(ctx, top, path, true)
}

// Lstat is like [Stat], but if the path names a symbolic link it returns the
// link itself.
func Lstat(ctx context.Context, top Entry, path string) (Entry, error) {
	return resolve(ctx, top, path, false)
}

func resolve(ctx context.Context, top Entry, path string, follow bool) (Entry, error) {
	r, err := route(ctx, top, path, follow)
	if err != nil {
		return Entry{}, err
	}
	return r.End(), nil
}

// A Route says where a path leads.
type Route struct {
	// Entries are the top, the directories between, and the entry of the path.
	Entries []Entry
	// Links are the paths of the symbolic links that were followed.
	Links []string
}

// End returns the entry of the path.
func (r Route) End() Entry { return r.Entries[len(r.Entries)-1] }

// Path returns the clean path of the end, which crosses no symbolic link.
func (r Route) Path() string {
	names := []string{"."}
	for _, e := range r.Entries[1:] {
		names = append(names, e.Name)
	}
	return path.Join(names...)
}

// Resolve is like [Lstat], but returns the way to the entry too.
func Resolve(ctx context.Context, top Entry, path string) (Route, error) {
	return route(ctx, top, path, false)
}

func route(ctx context.Context, top Entry, given string, follow bool) (Route, error) {
	r := Route{Entries: []Entry{top}}
	todo := strings.Split(given, "/")
	// The last notFromLinks names in todo come from the given path. Those before them come from the
	// targets of links.
	for notFromLinks := len(todo); len(todo) > 0; {
		name, here, fromLink := todo[0], r.End(), len(todo) > notFromLinks
		todo = todo[1:]
		notFromLinks = min(notFromLinks, len(todo))
		switch {
		case here.Dir == nil:
			return Route{}, syscall.ENOTDIR
		case name == "" || name == "." || name == ".." && fromLink && here.IsRoot:
			continue
		case name == ".." && len(r.Entries) == 1:
			return Route{}, errOutside
		case name == "..":
			r.Entries = r.Entries[:len(r.Entries)-1]
			continue
		}

		e, err := here.Dir.Lookup(ctx, name)
		if err != nil {
			return Route{}, err
		}
		if e.Mode.Type() != fs.ModeSymlink || len(todo) == 0 && !follow {
			r.Entries = append(r.Entries, inherit(e, here))
			continue
		}
		if len(r.Links) == maxLinks {
			return Route{}, syscall.ELOOP
		}
		r.Links = append(r.Links, path.Join(r.Path(), name))
		if strings.HasPrefix(e.Target, "/") {
			root := slices.IndexFunc(r.Entries, func(e Entry) bool { return e.IsRoot })
			if root < 0 {
				return Route{}, errOutside
			}
			r.Entries = r.Entries[:root+1]
		}
		todo = append(strings.Split(e.Target, "/"), todo...)
	}
	return r, nil
}

func inherit(e, parent Entry) Entry {
	if e.Origin == nil {
		e.Origin = parent.Origin
	}
	return e
}
