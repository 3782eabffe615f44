package cli

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/binfs/binfs/cmd/binfs/internal/pick"
	"github.com/binfs/binfs/containers"
	"github.com/binfs/binfs/index"
)

// openPart opens a SOURCE argument, which may have a joined path. It returns the container and the
// directory to mount, which is the joined path or else the top of the tree.
func (m *mounter) openPart(ctx context.Context, word string) (*containers.Container, index.Entry, error) {
	t, c, err := m.openJoined(ctx, word)
	if err != nil {
		return nil, index.Entry{}, err
	}
	if len(t.Paths) == 0 {
		return c, c.Root, nil
	}
	route, err := findDirectory(ctx, c.Root, t.Paths[0])
	if err == nil {
		err = holdSource(route)
	}
	if err != nil {
		_ = c.Close() // Nothing was written.
		return nil, index.Entry{}, pathError(t.Source, t.Paths[0], err)
	}
	return c, m.mount.TopOf(route), nil
}

// holdSource keeps the file of the package that route leads into readable until the process ends,
// even if the file is deleted. The file system cannot do this itself, because the mounted directory
// is inside the package, so the package's own entry is not part of the mount.
func holdSource(route index.Route) error {
	for _, e := range route.Entries {
		_, isFolder := e.Dir.(index.Live)
		if source, ok := e.Dir.(index.Holder); ok && !isFolder {
			_, err := source.Hold()
			return err
		}
	}
	return nil
}

// followPart is like openPart, for --follow. A joined path is looked up again in each new version
// of the source.
func (m *mounter) followPart(ctx context.Context, word string) (*containers.Container, index.Entry, error) {
	if word == stdin || containers.IsURL(word) {
		return nil, index.Entry{}, usageError{errors.New("--follow needs a local file, folder or repository, and not a URL or a pipe")}
	}
	if err := m.checkFlags(); err != nil {
		return nil, index.Entry{}, err
	}
	t := pick.NewTarget(word, nil, m.Repo)
	c, err := containers.Follow(ctx, t.Source, m.Options, func(ctx context.Context, root index.Entry) (index.Entry, error) {
		if len(t.Paths) == 0 {
			return root, nil
		}
		route, err := findDirectory(ctx, root, t.Paths[0])
		if err != nil {
			return index.Entry{}, errorAt(t.Source, t.Paths[0], err)
		}
		return m.mount.TopOf(route), nil
	})
	if err = m.explainOpening(ctx, t.Source, c, err); err != nil {
		return nil, index.Entry{}, err
	}
	return c, c.Root, nil
}

// findDirectory returns the route from root to the directory that a joined path names. The path may
// be a glob, but must then match exactly one entry.
func findDirectory(ctx context.Context, root index.Entry, typed string) (index.Route, error) {
	switch found, err := pick.Expand(ctx, typed, root); {
	case err != nil:
		return index.Route{}, err
	case len(found) > 1:
		return index.Route{}, errors.New("a joined path must match only one entry")
	default:
		return index.Resolve(ctx, root, found[0]+"/") // The slash follows a final link, and makes a file an error.
	}
}

// openJoined splits a SOURCE argument into the source and any joined path, and opens the source.
//
// A URL such as https://HOST/zstd.stone/files/usr does not show where the source ends. So if the
// server has no container at the whole URL, openJoined tries ever shorter ones, and takes the rest
// for the path. If none is found, it returns the error for the whole URL.
func (m *mounter) openJoined(ctx context.Context, word string) (pick.Target, *containers.Container, error) {
	t := pick.NewTarget(word, nil, m.Repo)
	c, err := m.open(ctx, t.Source)
	if len(t.Paths) > 0 || !containers.IsURL(word) || !isNotFound(err) && !errors.Is(err, containers.ErrFormat) {
		return t, c, err
	}
	ways := splitsOfFileURL(word)
	if m.Repo {
		ways = pick.Splits(word)
	}
	for _, way := range slices.Backward(ways) {
		c, wayErr := m.open(ctx, way.Source)
		if isNotFound(wayErr) || errors.Is(wayErr, containers.ErrFormat) { // A folder's web page gives ErrFormat.
			continue
		}
		if path, err := url.PathUnescape(way.Paths[0]); err == nil {
			way.Paths[0] = path
		}
		return way, c, wayErr
	}
	return t, nil, err
}

// isNotFound reports whether err is a web server's answer that it has nothing at a URL.
func isNotFound(err error) bool {
	var answer interface{ NotFound() bool }
	return errors.As(err, &answer) && answer.NotFound()
}

// splitsOfFileURL returns each way to split a URL into the URL of a container and a joined path,
// with the shortest URL first. Any query or fragment stays with the container's URL. [pick.Splits]
// does the same for the URL of a repository.
func splitsOfFileURL(address string) (ways []pick.Target) {
	end := strings.IndexAny(address+"?", "?#")
	names := strings.Split(address[:end], "/")
	const schemeAndHost = 3
	for i := schemeAndHost + 1; i < len(names); i++ {
		ways = append(ways, pick.Target{Source: strings.Join(names[:i], "/") + address[end:], Paths: []string{cmp.Or(strings.Join(names[i:], "/"), ".")}})
	}
	return ways
}
