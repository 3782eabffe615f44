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

// openWithClient creates the session's HTTP client, and opens a URL or a repository. Even a local
// repository needs the client, since its index may contain URLs. The client lasts as long as the
// session, unless ctx is cancelled before openWithClient returns.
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

// openURL opens a single container on a server. The file's first bytes decide whether it is fetched
// in parts on demand, or read once from start to end.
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
	// The file may have been replaced on the server between requests. That error takes precedence,
	// since a mix of two versions can look like damage.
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
	if !isURL { // Changes to an index on a server cannot be detected.
		r.Inputs = s.inputs
	}
	return r.Open(ctx)
}
