package containers

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"os"
	"sync/atomic"

	"github.com/binfs/binfs/containers/internal/budget"
	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/collection"
	"github.com/binfs/binfs/containers/internal/collection/folder"
	"github.com/binfs/binfs/containers/internal/collection/pool"
	"github.com/binfs/binfs/containers/internal/diskcache"
	"github.com/binfs/binfs/containers/internal/host"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/containers/internal/source/remote"
	"github.com/binfs/binfs/containers/rusk"
	"github.com/binfs/binfs/index"
	"github.com/binfs/binfs/index/failure"
)

const defaultCacheSize = 1 << 30

// A session is the state for opening one source that the user named. Its store owns everything that
// is opened for the source, and passes to the resulting [Container].
type session struct {
	opener
	name      string // of the source, for errors and warnings
	cache     *cache.Cache
	diskCache *diskcache.Cache
	store     *cache.Store
	inputs    *local.Inputs  // nil unless the source is watched
	client    *remote.Client // nil unless the source may need one
	// transport, if not nil, replaces the network in tests.
	transport http.RoundTripper
}

func newSession(name string, opts Options) *session {
	opts.CacheSize = cmp.Or(opts.CacheSize, defaultCacheSize)
	c := cache.New(opts.CacheDir)
	o := opener{opts: &opts, warnings: &warnings{warn: opts.Warn, told: map[uint64]bool{}}, omitted: new(atomic.Uint32)}
	s := &session{opener: o, name: name, cache: c, store: c.NewStore()}
	s.store.Own(c)
	// Only a repository adds to the disk cache, but any source may need to delete old downloads
	// from it to free disk space.
	s.diskCache = diskcache.New(c, opts.CacheSize)
	s.store.Own(s.diskCache)
	if opts.Watch {
		s.inputs = new(local.Inputs)
	}
	return s
}

func (s *session) openPath(ctx context.Context, path string) (*collection.Opened, error) {
	s.cache.OpenDirs()
	if s.opts.Repo || IsURL(path) {
		return s.openWithClient(ctx, path)
	}
	if err := s.inputs.Add(path); err != nil {
		return nil, err
	}
	var f *os.File
	err := s.cache.Retry(func() (err error) {
		f, err = os.Open(path)
		return err
	})
	if err != nil {
		return nil, err
	}
	return s.openFile(ctx, f)
}

// openFile opens f, which may be a container file, a pipe or a folder, and takes ownership of it.
func (s *session) openFile(ctx context.Context, f *os.File) (*collection.Opened, error) {
	s.store.Own(f)
	s.cache.OpenDirs()
	if s.opts.Repo {
		return nil, errRepoNeedsPath
	}
	file, err := local.Describe(f)
	if err != nil {
		return nil, err
	}
	if file.Mode.IsDir() {
		return s.openFolder(ctx, f)
	}
	src, err := local.Open(s.store, f, file, s.fileOptions())
	if err != nil {
		return nil, err
	}
	if src.Stream != nil {
		defer f.Close()
	}
	c, err := s.Open(ctx, s.store, src)
	if err != nil {
		return nil, err
	}
	if top, ok := c.Top.Dir.(index.ContainerDir); ok && src.Stream == nil {
		c.Top.Dir = restater{top, f}
	}
	return c, nil
}

// fileOptions returns how a local file is to be protected against changes while it is in use.
func (s *session) fileOptions() local.Options {
	opts := local.Options{Checksummed: s.Checksummed}
	if s.inputs != nil {
		opts.Loaded = s.inputs.SetContent
	}
	if s.inputs != nil && s.inputs.Exact {
		opts.Grows = func(head []byte) bool {
			f := byMagic(head)
			return f == nil || f.Grows // A file without a magic may be a wrapped stream, or a recording that starts late.
		}
	}
	return opts
}

// A restater is the top directory of a container that is read from an open file. It implements
// [index.Restater], so that the directory can show the file's current owner and permissions.
type restater struct {
	index.ContainerDir
	file *os.File
}

func (r restater) Restat() (index.Entry, error) {
	file, err := local.Describe(r.file)
	return collection.AsDirectory(file), err
}

func (s *session) openFolder(ctx context.Context, top *os.File) (*collection.Opened, error) {
	root, err := host.NewDir(top)
	if err != nil {
		return nil, err
	}
	s.store.Own(root)
	f := &folder.Folder{
		Name: s.name, Root: root, Cache: s.cache, Containers: s.newPool(ctx), Plain: pool.NewPlain(s.cache), Opener: s.opener,
		Xattrs:  func(head []byte) index.XattrFunc { return rusk.WithXattrs(nil, tree.Text(head)) },
		Suspect: suspect, Audit: s.opts.Audit,
		Warn: func(path, message string) { s.warnings.about(path)(message) },
	}
	s.store.Own(f)
	s.store.Own(f.Plain)
	return f.Open()
}

// newPool returns the pool of open containers for a folder or a repository. It also releases the
// job that ctx belongs to, if any, because each container in the source will be a job of its own.
// See [Reserve].
func (s *session) newPool(ctx context.Context) *pool.Pool {
	budget.Leave(ctx)
	p := pool.New(s.cache, s.opts.CacheSize)
	s.store.Own(p)
	return p
}

// finish turns the outcome of opening the source into the result of [Open]. After an error, it
// closes whatever was opened, and adds the source's name to the error.
func (s *session) finish(c *collection.Opened, err error) (*Container, error) {
	if err != nil {
		_ = s.store.Close() // The first error is the one to report.
		return nil, fmt.Errorf("%s: %w", s.name, failure.WithoutPath(err))
	}
	return &Container{Root: c.Top, Format: c.Format, Size: c.Size, tree: c.Tree, store: s.store, inputs: s.inputs, omitted: s.omitted}, nil
}
