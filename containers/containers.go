// Package containers opens a binary container file as a read-only tree of directories and files.
//
// Call [Open] with a path or a URL, and with [Options], whose zero value suits most uses.
// [Container.Root] is the top directory of the resulting tree, which package index can walk and
// package fs can mount. [Container.FS] gives the same tree as an [fs.FS]:
//
//	c, err := containers.Open(ctx, "webapp.spp", containers.Options{})
//	if err != nil {
//		return err
//	}
//	defer c.Close()
//	text, err := fs.ReadFile(c.FS(), "source.spud")
//
// [OpenFile] and [OpenReader] take an open file or a reader in place of a path. [Follow] returns a
// tree that keeps up with a file that is rebuilt.
//
// # Sources and formats
//
// A source is whatever is opened: a container file, a folder, or a repository of AerynOS packages
// (see [Options.Repo]). In the tree of a folder, each container appears as a directory. The formats
// are:
//
//   - stone: a package, a repository index or a build manifest of AerynOS, a Linux distribution
//   - spudpack: a project template for the scaffolding tool spudplate
//   - ccff: a module of the Calypso language
//   - epee and levin: one Monero message, and a stream of messages from a Monero peer
//   - rusk: a contract or a wallet of the Dusk network
//   - pcap: a packet capture
//
// The format is detected from a file's first bytes, never from its name. Wrappers around a
// container are removed first. A wrapper is a layer of compression, saved HTTP headers, or a text
// encoding such as hex or base64.
//
// # Checking
//
// A local container of up to 16 MiB has its structure and checksums checked as it is opened. A
// larger one, or one that is fetched from a server in parts, is opened from its headers alone, and
// each part is checked on first use. Either way, no byte is returned before the checksums that
// cover it have been checked. Damage is reported as an [*index.Error], and a source that is no
// container as [ErrFormat].
//
// # The cache
//
// Decompressed, generated and downloaded bytes that do not fit in memory go to a cache on disk; see
// [Options.CacheDir]. The containers in a folder or a repository are opened on demand. One that is
// open but not in use is called idle, and may be closed to free disk space or file descriptors. A
// program that reads many containers concurrently can use [Reserve] to make them take turns.
//
// # Helpers for the binfs command
//
// Some names are exported mainly for the binfs command, and most programs do not need them:
// [IsURL], [DisplayName], [Recognize], [MayHold], [Decompress], [ErrCompression], [Omitted],
// [Container.Omitted], [RepoCache], [ReadRepoCache], [ClearRepoCache] and [TryAcquireDescriptors].
package containers

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"sync/atomic"
	"time"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/source"
	"github.com/binfs/binfs/containers/internal/source/local"
	"github.com/binfs/binfs/containers/internal/source/remote"
	"github.com/binfs/binfs/index"
)

// Options changes how a source is opened. The zero value suits most uses.
type Options struct {
	// Raw adds undecoded parts to the tree: every payload of a stone, the bytes of each dependency
	// of a spudpack, and the byte streams of a captured connection.
	Raw bool
	// Recursive shows a stored file that is itself a container as a directory.
	Recursive bool
	// Decode adds a decoded.json beside each epee data.json and each captured JSON body, with
	// Monero's hashes, addresses and times in readable form. It also adds the directories blocks
	// and transactions to a message that contains any.
	Decode bool
	// NoVerify skips checksums, to salvage what a damaged container still has.
	NoVerify bool
	// Audit is for finding all the damage in a source, rather than only the first. A container of
	// any size is opened from its headers alone, so that a walk of the tree can report each part
	// that fails. When a listing of the container's top directory reaches its end, the whole
	// container is checked, and any damage is returned as the listing's error.
	//
	// In a folder, Audit also treats every file with a format's magic number or usual name as a
	// container, so that a damaged header is reported.
	Audit bool
	// Watch is for a tree that stays open while its source may be rebuilt, such as the tree of a
	// mount. A file of up to 16 MiB is read into memory, so the tree keeps working even if the file
	// is overwritten. [Container.Changed] reports whether the source has changed.
	Watch bool

	// CacheDir is the directory for decompressed, generated and downloaded bytes that do not fit in
	// memory. They are kept in unnamed files, which disappear when the container is closed. Only
	// downloads from repositories outlast it, in a subdirectory. The default is the user's cache
	// directory, or failing that /var/tmp.
	CacheDir string
	// CacheSize sets two limits on CacheDir, in bytes: how much the idle containers of a folder or
	// a repository may keep there, and how much of what was downloaded from repositories stays
	// there for later runs. The default is 1 GiB.
	CacheSize int64

	// Warn, if not nil, is called for oddities that are not errors, such as left-over bytes at the
	// end of a file. It may be called at any time, from any goroutine.
	Warn func(message string)

	// Repo opens the source as an AerynOS repository, with a directory in stones/ for each package.
	// The source is a stone.index, which lists packages, or a moss-root-index.json, which lists
	// snapshots of the repository, or the folder that has either. To pick a snapshot, end the path
	// with "#stream/NAME", "#tag/NAME" or "#history/ID".
	Repo bool
	// Arch picks a snapshot's architecture. The default is x86_64.
	Arch string
	// Roots selects packages to lay out in the directory root/ as if they were installed, with all
	// that they depend on. Each element is the name of a package, or something that a package
	// provides, such as "binary(nano)". Any other string is taken as a glob of package names. Roots
	// requires Repo.
	Roots []string
	// With names local stones, or folders of them, to add to the repository's tree. Each stone
	// replaces the package of the same name, if there is one. With requires Repo.
	With []string

	// RetryTime is how long a download is retried without progress before the read fails. The
	// default is 20 seconds. If it is negative, each request is tried only once.
	RetryTime time.Duration
	// Progress, if not nil, is called as downloads proceed, from any goroutine. Both arguments are
	// increments: arrived is how many bytes have just arrived, and asked is the change in how many
	// bytes have been requested in all, which may be negative.
	Progress func(arrived, asked int64)
}

// check returns an error if an option is set without another that it requires.
func (o *Options) check() error {
	if !o.Repo && len(o.Roots)+len(o.With) > 0 {
		return errors.New("the options Roots and With need the option Repo")
	}
	return nil
}

// A Container is an open source: a container file, a folder or a repository. It is safe for
// concurrent use.
type Container struct {
	// Root is the top directory of the tree.
	Root index.Entry
	// Format is "stone", "spudpack", "ccff", "epee", "levin", "rusk", "pcap" or "folder".
	Format string
	// Size is the container's length in bytes, without any wrappers. It is 0 for a folder.
	Size int64

	tree    *format.Tree
	store   *cache.Store   // owns everything that Close frees
	inputs  *local.Inputs  // nil without Options.Watch
	omitted *atomic.Uint32 // a format.Omission, shared with the opener
	// following is set if the container comes from Follow.
	following bool
}

// A Summary is the main facts about a container, as "binfs info" prints them. Fields that do not
// apply to the container's format are zero.
type Summary struct {
	// Type is the kind of file within its format, such as "binary" or "repository" for a stone.
	// Summary is a package's short description of itself.
	Type, Name, Version, Release, Architecture, Summary string

	Dependencies []string
	Packages     int // in an index or a manifest
	Messages     int // in a Levin stream
	// Contents is the path of the container's main content in the tree, such as "files" for a
	// package.
	Contents string

	// Packets and Connections count the packets and the TCP connections in a packet capture.
	Packets     int64
	Connections int

	// VersionName is set if Version is not an ordinary version number, and is the format's term for
	// it, such as "ABI version". FormatVersion is then the version of the file format itself, if
	// the format has had several.
	FormatVersion, VersionName string
	// ContentSize is how many bytes the content takes in the container. It is set only if the files
	// below Contents show binary values as text, so that the sum of their sizes would be too high.
	ContentSize int64
	// PackagesSize is the sum of the lengths of a repository's packages.
	PackagesSize int64
}

// Open opens the file, folder or HTTP URL at path. A file may be a pipe, and may be compressed,
// saved with HTTP headers, or encoded as text. The caller must close the result.
//
// The error wraps [ErrFormat] if the source is no container, and an [*index.Error] if it is a
// damaged one.
func Open(ctx context.Context, path string, opts Options) (*Container, error) {
	if err := opts.check(); err != nil {
		return nil, err
	}
	s := newSession(DisplayName(path), opts)
	defer s.store.Account().Join(ctx)()
	return s.finish(s.openPath(ctx, path))
}

// IsURL reports whether [Open] would treat path as a URL. It does so if path has the form of an
// HTTP URL and no local file has that path.
//
// Most programs do not need IsURL. The binfs command uses it to interpret its arguments.
func IsURL(path string) bool {
	if !remote.IsURL(path) {
		return false
	}
	_, err := os.Lstat(path) // It could also be a file in a directory named "http:".
	return err != nil
}

// DisplayName returns path as this package's errors show it. A URL loses its credentials and its
// query, and any other path is unchanged.
//
// Most programs do not need DisplayName. The binfs command uses it to keep secrets out of its own
// messages.
func DisplayName(path string) string {
	if IsURL(path) {
		return remote.Redact(path)
	}
	return path
}

// OpenFile is like [Open] for a file that is already open, such as standard input. It takes
// ownership of f, and closes f even if it fails. [Options.Repo] is not supported.
func OpenFile(ctx context.Context, f *os.File, opts Options) (*Container, error) {
	s := newSession(f.Name(), opts)
	defer s.store.Account().Join(ctx)()
	return s.finish(s.openFile(ctx, f))
}

// OpenReader is like [Open] for the first size bytes of r, which must not change while the
// container is open. name identifies the source in errors and warnings. [Options.Repo] is not
// supported.
func OpenReader(ctx context.Context, name string, r io.ReaderAt, size int64, opts Options) (*Container, error) {
	s := newSession(name, opts)
	defer s.store.Account().Join(ctx)()
	if opts.Repo {
		return s.finish(nil, errRepoNeedsPath)
	}
	return s.finish(s.Open(ctx, s.store, source.Source{Name: name, File: index.Entry{Mode: 0o644}, Data: io.NewSectionReader(wire.Source(r), 0, size)}))
}

// FS returns the tree as an [fs.FS]; see [index.FS].
func (c *Container) FS() fs.FS { return index.FS(c.Root) }

// Summary returns the main facts about the container. It reads the container's metadata, so it may
// be slow, and may fail if the container is damaged.
func (c *Container) Summary(ctx context.Context) (Summary, error) {
	s, err := c.tree.Describe(ctx)
	return Summary(s), err
}

// Usage returns how many bytes and files the container has, according to its headers. For a folder,
// it returns the totals of the folder's file system. Usage reads nothing.
func (c *Container) Usage() (bytes, files int64) {
	return cmp.Or(c.tree.Bytes, c.Size), c.tree.Files
}

// Incomplete returns an error if an earlier answer about root/ may have been wrong, because some of
// the packages selected by [Options.Roots] could not be read. That is so once root.json has been
// read in that state, or once a path has been used that an unreadable package would take over if it
// had the same path.
//
// Call Incomplete after using the tree. It may be called after Close.
func (c *Container) Incomplete() error {
	if c.tree.Incomplete == nil {
		return nil
	}
	return c.tree.Incomplete()
}

// Changed reports whether the tree is out of date, because the source at the opened path has been
// modified or replaced. A file of up to 16 MiB is compared by its bytes, a larger one by its size
// and times, and a repository by the size and times of its index. A folder counts as changed only
// if another has replaced it, since its tree keeps up with the files in it. For a container from
// [Follow], Changed always reports false.
//
// Any other container must have been opened with [Options.Watch]. Changed returns an error if
// changes cannot be detected, as for a URL or a pipe. It never accesses a binfs mount, so the
// server of a mount can call it without waiting on itself.
func (c *Container) Changed() (bool, error) {
	if c.following {
		return false, nil
	}
	return c.inputs.Changed()
}

// Close closes the source, and frees the memory and the temporary files that the container uses.
// The tree must not be used afterwards.
func (c *Container) Close() error { return c.store.Close() }
