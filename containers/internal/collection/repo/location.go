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

// A location is a file or folder of a repository: a URL, or else a path from an
// open directory.
type location struct {
	url  *url.URL
	dir  *localDir
	path string // with slashes
}

// A localDir is held open, so that the repository may be mounted over it.
type localDir struct {
	file *os.File
	// given is its absolute path as the user gave it, and real that without links.
	given, real string
}

func openDir(store *cache.Store, name string) (*localDir, error) {
	f, err := os.Open(cmp.Or(name, "."))
	if err != nil {
		return nil, err
	}
	store.Own(f)
	d := &localDir{file: f}
	if d.given, err = filepath.Abs(name); err == nil {
		d.real, _ = filepath.EvalSymlinks(d.given) // Without it, ".." is left to the system.
	}
	return d, nil
}

// resolve returns the location that a reference in the file at l means. The tools
// that write an index do not percent-encode, so "%", "?" and "#" are letters.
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

// passQuery gives u the query that the user gave, in case that is what grants
// access. Like a password, it goes to no other server.
func (l location) passQuery(u *url.URL) location {
	if u != nil && l.url != nil && u.RawQuery == "" && remote.SameOrigin(u, l.url) {
		u.RawQuery = l.url.RawQuery
	}
	return location{url: u}
}

// beside is like resolve for a plain relative path, which cannot fail.
func (l location) beside(name string) location {
	other, _ := l.resolve(name)
	return other
}

// open opens a local file until store is closed.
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

// openFile opens a local file.
//
// As in a URL, ".." takes a name off the path as it was given, wherever a link in
// that leads. Only if nothing is there does it climb from where the link leads.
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

// failure returns an error from reading a package, which may be nil, as transient and with
// the location. Many packages that fail for one cause then have the same Err.
func (l location) failure(err error) error {
	if err == nil {
		return nil
	}
	if answer, ok := errors.AsType[*remote.Error](err); ok && answer.NotFound() || errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%w; if the repository has been republished, mounting or opening it again gives the new snapshot", err)
	}
	return &fs.PathError{Op: "reading", Path: l.String(), Err: wire.Transient(err)}
}

// String returns the location as it may be shown.
func (l location) String() string {
	switch {
	case l.url != nil:
		return remote.Redact(l.url.String())
	case path.IsAbs(l.path):
		return l.path
	}
	return filepath.Join(l.dir.file.Name(), l.path)
}
