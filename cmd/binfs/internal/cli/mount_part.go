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

// openPart opens a SOURCE that may have a path joined to it, and returns the directory
// to mount.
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

// holdSource keeps the package that a route leads into readable until the process ends,
// even if its file is deleted. The mount cannot do that, since it never sees the package.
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

// followPart is openPart for --follow. A joined path is looked up anew in each version.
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

func findDirectory(ctx context.Context, root index.Entry, typed string) (index.Route, error) {
	switch found, err := pick.Expand(ctx, typed, root); {
	case err != nil:
		return index.Route{}, err
	case len(found) > 1:
		return index.Route{}, errors.New("a joined path must match only one entry")
	default:
		return index.Resolve(ctx, root, found[0]+"/") // The slash follows a link, and refuses a file.
	}
}

// openJoined opens the source in a word. Only the server knows where that ends in a
// URL, so while it has nothing, ever shorter ones are tried.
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
		if isNotFound(wayErr) || errors.Is(wayErr, containers.ErrFormat) { // The latter is a folder's web page.
			continue
		}
		if path, err := url.PathUnescape(way.Paths[0]); err == nil {
			way.Paths[0] = path
		}
		return way, c, wayErr
	}
	return t, nil, err
}

// isNotFound reports whether a server has said that it has nothing at a URL.
func isNotFound(err error) bool {
	var answer interface{ NotFound() bool }
	return errors.As(err, &answer) && answer.NotFound()
}

// splitsOfFileURL is like [pick.Splits], for the URL of one container.
func splitsOfFileURL(address string) (ways []pick.Target) {
	end := strings.IndexAny(address+"?", "?#")
	names := strings.Split(address[:end], "/")
	const schemeAndHost = 3
	for i := schemeAndHost + 1; i < len(names); i++ {
		ways = append(ways, pick.Target{Source: strings.Join(names[:i], "/") + address[end:], Paths: []string{cmp.Or(strings.Join(names[i:], "/"), ".")}})
	}
	return ways
}
