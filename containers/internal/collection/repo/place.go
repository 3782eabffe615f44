package repo

import (
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"strings"

	"github.com/binfs/binfs/containers/internal/source/remote"
)

// A place is a file or folder of a repository: a URL, or else a path from an
// open directory.
type place struct {
	url  *url.URL
	dir  *os.File
	path string
}

// resolve returns the place that a reference in the file at p means. As in a
// URL, ".." takes a name off the path, wherever a link in it may lead. The tools
// that write an index do not percent-encode, so "%", "?" and "#" are letters.
func (p place) resolve(ref string) (place, error) {
	scheme, rest, absolute := strings.Cut(ref, "://")
	if absolute = absolute && !strings.Contains(scheme, "/"); absolute && remote.IsURL(ref) {
		u, err := remote.Parse(ref)
		return place{url: u}, err
	}
	switch {
	case p.url != nil && (absolute || strings.HasPrefix(strings.ToLower(ref), "file:")):
		return place{}, errors.New("a remote index may name only HTTP and HTTPS locations")
	case p.url != nil && strings.HasPrefix(ref, "//"):
		return p.resolve(p.url.Scheme + ":" + ref)
	case p.url != nil:
		return place{url: p.url.ResolveReference(&url.URL{Path: ref})}, nil
	case absolute && scheme == "file":
		return place{dir: p.dir, path: path.Clean(strings.TrimPrefix(rest, "localhost"))}, nil
	case absolute:
		return place{}, fmt.Errorf("cannot fetch from %.20q URLs", scheme)
	case path.IsAbs(ref):
		return place{dir: p.dir, path: path.Clean(ref)}, nil
	}
	return place{dir: p.dir, path: path.Join(path.Dir(p.path), ref)}, nil
}

// beside is like resolve for a file of the repository's own, which gets the
// query that the user gave, in case that is what grants access.
func (p place) beside(name string) place {
	other, _ := p.resolve(name) // A plain relative path cannot fail.
	if other.url != nil {
		other.url.RawQuery = p.url.RawQuery
	}
	return other
}

func (p place) String() string {
	if p.url != nil {
		return remote.Redact(p.url.String())
	}
	if path.IsAbs(p.path) {
		return p.path
	}
	return path.Join(p.dir.Name(), p.path)
}

// isMissing reports whether there is certainly nothing to be had at a place.
func isMissing(err error) bool {
	fetch, ok := errors.AsType[*remote.Error](err)
	return ok && fetch.Final && fetch.Status != 0 || errors.Is(err, fs.ErrNotExist) || errors.Is(err, errPage)
}

// isOutage reports whether a server could not be reached, or is in trouble.
func isOutage(err error) bool {
	fetch, ok := errors.AsType[*remote.Error](err)
	return ok && !fetch.Final
}
