package repo

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source/remote"
)

// A location says where a file or folder of a repository is. Either url is set, or dir and path
// are.
type location struct {
	url  *url.URL
	dir  *localDir
	path string // with slashes; relative to dir, unless it is absolute
}

// A localDir is an open directory on disk. Files are opened through its descriptor rather than by
// their full paths, so they stay reachable if binfs is mounted over the directory.
type localDir struct {
	file *os.File
	// given is the directory's absolute path as the user gave it. real is the same path with its
	// symbolic links resolved, or "" if that failed.
	given, real string
}

// openDir opens the named directory, where "" means the current one. It stays open until store is
// closed.
func openDir(store *cache.Store, name string) (*localDir, error) {
	f, err := os.Open(cmp.Or(name, "."))
	if err != nil {
		return nil, err
	}
	store.Own(f)
	d := &localDir{file: f}
	if d.given, err = filepath.Abs(name); err == nil {
		d.real, _ = filepath.EvalSymlinks(d.given) // Only openFile needs it, and can do without.
	}
	return d, nil
}

// resolve returns the location of ref, a path or URL that was found in the file at l. A relative
// ref starts from that file's folder. It is an error for a file on a server to refer to a local
// file.
//
// The tools that write an index do not percent-encode, so "%", "?" and "#" in a path are ordinary
// characters.
func (l location) resolve(ref string) (location, error) {
	scheme, rest, absolute := strings.Cut(ref, "://")
	absolute = absolute && !strings.Contains(scheme, "/")
	switch {
	case absolute && remote.IsURL(ref):
		u, err := remote.Parse(ref)
		return l.passQuery(u), err
	case l.url != nil && (absolute || strings.HasPrefix(strings.ToLower(ref), "file:")):
		return location{}, errors.New("a remote index may name only HTTP and HTTPS locations")
	case l.url != nil && strings.HasPrefix(ref, "//"):
		return l.resolve(l.url.Scheme + ":" + ref)
	case l.url != nil:
		return l.passQuery(l.url.ResolveReference(&url.URL{Path: ref})), nil
	case absolute && scheme == "file":
		return location{dir: l.dir, path: path.Clean(strings.TrimPrefix(rest, "localhost"))}, nil
	case absolute:
		return location{}, fmt.Errorf("cannot fetch from %.20q URLs", scheme)
	case path.IsAbs(ref):
		return location{dir: l.dir, path: path.Clean(ref)}, nil
	}
	return location{dir: l.dir, path: path.Join(path.Dir(l.path), ref)}, nil
}

// passQuery returns the location of u, after giving u the query string of l if u has none. The user
// may have given that query because it grants access. So, like a password, it is passed on only
// within the same server.
func (l location) passQuery(u *url.URL) location {
	if u != nil && l.url != nil && u.RawQuery == "" && remote.SameOrigin(u, l.url) {
		u.RawQuery = l.url.RawQuery
	}
	return location{url: u}
}

// beside returns the location of name, relative to the folder that contains l. It is
// [location.resolve] for a plain relative path, for which that cannot fail.
func (l location) beside(name string) location {
	other, _ := l.resolve(name)
	return other
}

// open opens the local file at l, which stays open until store is closed. If descriptors have run
// out, it frees some and tries again.
func (l location) open(store *cache.Store) (f *os.File, err error) {
	err = store.Retry(func() (err error) {
		f, err = l.openFile()
		return err
	})
	if err == nil {
		store.Own(f)
	}
	return f, err
}

// openFile opens the local file at l. The caller must close the file.
//
// A leading ".." is first resolved as in a URL, by removing a name from the directory's path as the
// user gave it. Only if no file is there is it resolved as the system would, after symbolic links.
// For example, if l.dir is /srv/main, a link to /data/main, then ../a.stone is tried as
// /srv/a.stone and then as /data/a.stone.
func (l location) openFile() (f *os.File, err error) {
	paths := []string{l.path}
	if d := l.dir; strings.HasPrefix(l.path, "../") && d.real != "" && d.real != d.given {
		if asGiven, err := filepath.Rel(d.real, filepath.Join(d.given, l.path)); err == nil {
			paths = []string{filepath.ToSlash(asGiven), l.path}
		}
	}
	for _, p := range paths {
		if f, err = host.OpenAt(l.dir.file, p); !errors.Is(err, fs.ErrNotExist) {
			break
		}
	}
	return f, err
}

// failure wraps an error from reading the package at l, and makes it transient. It returns nil if
// err is nil.
//
// The location goes into the Path of an [fs.PathError], and stays out of the text of its Err. That
// lets a caller report many packages that fail for one cause only once.
func (l location) failure(err error) error {
	if err == nil {
		return nil
	}
	if answer, ok := errors.AsType[*remote.Error](err); ok && answer.NotFound() || errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%w; if the repository has been republished, mounting or opening it again gives the new snapshot", err)
	}
	return &fs.PathError{Op: "reading", Path: l.String(), Err: wire.Transient(err)}
}

// String returns the location for use in messages. A URL loses its credentials and its query.
func (l location) String() string {
	switch {
	case l.url != nil:
		return remote.Redact(l.url.String())
	case path.IsAbs(l.path):
		return l.path
	}
	return filepath.Join(l.dir.file.Name(), l.path)
}
