//go:build linux

package ahead

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// maxEntries is how many entries of one directory are listed. Any further entries are not read
// ahead.
const maxEntries = 1 << 16

// A walk is a depth-first traversal of a tree, in the order of the directory listings or in the
// reverse order. It can be moved to any file with seek, and continues from there.
type walk struct {
	top  int          // the descriptor of the top of the mount
	open []*directory // the directories from the top down to the current one
	// scope is the deepest directory that contains every miss so far, or "" before the first miss.
	// The program may have been asked to search only that directory, so the walk stays within it.
	scope     string
	backwards bool
}

// A directory is an open directory of a walk, with the walk's position in it.
type directory struct {
	file    *os.File
	fd      int
	path    string        // from the top of the mount
	entries []fs.DirEntry // nil until they are needed
	last    string        // the name of the current entry, or "" before the first
	at      int           // the index of last in entries; out of date after a seek
}

// widen enlarges w.scope until it contains dir.
func (w *walk) widen(dir string) {
	if w.scope == "" {
		w.scope = dir
	}
	for !within(dir, w.scope) {
		w.scope = path.Dir(w.scope)
	}
}

// within reports whether the path p is dir or lies below dir.
func within(p, dir string) bool { return dir == "." || p == dir || strings.HasPrefix(p, dir+"/") }

// seek makes file the current entry of the walk, and sets the walk's direction. If a directory on
// the way cannot be opened, that directory becomes the current entry instead.
func (w *walk) seek(file string, backwards bool) {
	w.backwards = backwards
	for len(w.open) > 0 && !within(file, w.here().path) {
		w.leave()
	}
	if len(w.open) == 0 && !w.enter(w.top, ".", ".") {
		return
	}
	for depth, name := range strings.Split(file, "/") {
		dir := w.open[depth]
		dir.last = name
		next := path.Join(dir.path, name)
		if next == file || depth+1 == len(w.open) && !w.enter(dir.fd, name, next) {
			return
		}
	}
}

// next advances the walk by one step: to the next entry, into a subdirectory, or out of a finished
// directory. If it arrives at a regular file, it returns the file's directory and name. Otherwise
// name is empty. At the end of w.scope, ok is false.
func (w *walk) next() (dir *directory, name string, ok bool) {
	if len(w.open) == 0 {
		return nil, "", false
	}
	dir = w.here()
	switch e := dir.advance(w.backwards); {
	case e == nil && dir.path == w.scope:
		return nil, "", false
	case e == nil:
		w.leave()
	case e.IsDir():
		w.enter(dir.fd, e.Name(), path.Join(dir.path, e.Name()))
	case e.Type().IsRegular():
		name = e.Name()
	}
	return dir, name, true
}

// here returns the current directory. w.open must not be empty.
func (w *walk) here() *directory { return w.open[len(w.open)-1] }

// enter opens the subdirectory name of the descriptor parent and makes it the current directory,
// with the given path from the top. It reports whether it succeeded.
func (w *walk) enter(parent int, name, path string) bool {
	fd, err := unix.Openat(parent, name, unix.O_RDONLY|unix.O_DIRECTORY|unix.O_NOFOLLOW|unix.O_CLOEXEC, 0)
	if err == nil {
		w.open = append(w.open, &directory{file: os.NewFile(uintptr(fd), path), fd: fd, path: path})
	}
	return err == nil
}

// leave closes the current directory and returns to its parent.
func (w *walk) leave() {
	_ = w.here().file.Close() // Nothing was written.
	w.open = w.open[:len(w.open)-1]
}

// advance moves to the entry after d.last, or before it if backwards is set, and returns that
// entry. It returns nil if there is none, or if d.last is not in the listing.
func (d *directory) advance(backwards bool) fs.DirEntry {
	if d.entries == nil {
		d.entries, _ = d.file.ReadDir(maxEntries) // What came before an error is still good.
	}
	step, edge := 1, -1
	if backwards {
		step, edge = -1, len(d.entries)
	}
	at := d.at
	if d.last == "" {
		at = edge
	} else if at >= len(d.entries) || d.entries[at].Name() != d.last {
		at = slices.IndexFunc(d.entries, func(e fs.DirEntry) bool { return e.Name() == d.last })
		if at < 0 {
			return nil
		}
	}
	at += step
	if at < 0 || at >= len(d.entries) {
		return nil
	}
	d.at, d.last = at, d.entries[at].Name()
	return d.entries[at]
}
