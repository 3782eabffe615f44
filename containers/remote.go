package containers

import (
	"context"
	"errors"
	"net/url"

	"github.com/binfs/binfs/containers/internal/collection"
	"github.com/binfs/binfs/containers/internal/collection/repo"
	"github.com/binfs/binfs/containers/internal/source/remote"
	"github.com/binfs/binfs/containers/rusk"
)

var errRepoNeedsPath = errors.New("a repository needs a path or a URL, from which its packages can be found")

// openWithClient opens a URL, or a repository, whose index may name URLs even if it
// is local. The client lasts as long as the session, unless ctx ends while it opens.
func (s *session) openWithClient(ctx context.Context, path string) (c *collection.Opened, err error) {
	var named *url.URL
	if IsURL(path) {
		if named, err = remote.Parse(path); err != nil {
			return nil, err
		}
	}
	s.client = remote.NewClient(s.store, named, remote.Options{RetryTime: s.opts.RetryTime, Progress: s.opts.Progress, Transport: s.transport})
	stop := context.AfterFunc(ctx, s.client.Abort)
	if s.opts.Repo {
		c, err = s.openRepo(ctx, path, named != nil)
	} else {
		c, err = s.openURL(ctx, named)
	}
	if !stop() {
		return nil, ctx.Err()
	}
	return c, err
}

func (s *session) openURL(ctx context.Context, u *url.URL) (*collection.Opened, error) {
	head, err := s.client.Head(s.store, u)
	if err != nil {
		return nil, err
	}
	access := remote.Random
	switch {
	case byMagic(head.Bytes) == nil, rusk.IsWallet(head.Bytes): // A wallet must stay out of the cache.
		access = remote.Sequential
	case s.Checksummed(head.Bytes):
		access = remote.RandomChecked
	}
	c, err := s.Open(ctx, s.store, head.Source(access))
	// What looks like damage may be a mix of two versions too.
	if mixed := head.Confirm(); mixed != nil {
		return nil, mixed
	}
	return c, err
}

func (s *session) openRepo(ctx context.Context, path string, isURL bool) (*collection.Opened, error) {
	r := &repo.Repo{
		Source: path, Remote: isURL, Name: s.name, Arch: s.opts.Arch, Roots: s.opts.Roots, With: s.opts.With, Salvage: s.opts.NoVerify,
		Client: s.client, Store: s.store, DiskCache: s.diskCache, Pool: s.newPool(ctx), Opener: s.opener, Warn: s.warnings.about(s.name),
	}
	if !isURL { // Whether a server's index has changed is not known.
		r.Inputs = s.inputs
	}
	return r.Open(ctx)
}
