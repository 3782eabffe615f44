package containers

import (
	"context"
	"errors"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/collection"
	"github.com/binfs/binfs/containers/internal/collection/follow"
	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/index/failure"
)

// Follow is like [Open], but the tree always shows the current version of the source. The source
// must be a local file, folder or repository, and must not lie in a binfs mount.
//
// Every directory of the tree is an [index.Live], and every entry has [index.Entry.Provisional]
// set. Whatever is looked up after the source has changed comes from the new version. A file that
// was looked up earlier returns its old bytes or an error. While the source is missing or damaged,
// lookups fail with an error that is not [io/fs.ErrNotExist].
//
// If top is not nil, it is called with the top directory of each version, and returns the directory
// to show in its place. The Format, Size and Usage of the result are those of the first version.
func Follow(ctx context.Context, path string, opts Options, top func(context.Context, index.Entry) (index.Entry, error)) (*Container, error) {
	if err := opts.check(); err != nil {
		return nil, err
	}
	opts.Watch = false // The tree as a whole is never out of date.
	s := newSession(DisplayName(path), opts)
	if IsURL(path) {
		return s.finish(nil, errors.New("only a local file, folder or repository can be followed"))
	}
	path, err := host.Absolute(path)
	if err != nil {
		return s.finish(nil, err)
	}
	c, err := s.finish(follow.Open(ctx, s.store, func(ctx context.Context, store *cache.Store, inputs *local.Inputs) (*collection.Opened, error) {
		version := *s
		version.store, version.inputs = store, inputs
		defer store.Account().Join(ctx)()
		opened, err := version.openPath(ctx, path)
		if err == nil && top != nil {
			opened.Top, err = top(ctx, opened.Top)
		}
		return opened, failure.WithoutPath(err)
	}))
	if c != nil {
		c.following = true
	}
	return c, err
}
