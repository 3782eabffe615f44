// Package index defines the read-only tree that every container format produces, and that the mount
// and every command consume. It knows no format and nothing of FUSE. Package containers opens a
// file as such a tree.
//
// # Reading a tree
//
// A tree is made of three types. An [Entry] is a name with its mode. A directory's entry has a
// [Dir], which lists further entries, and a regular file's has a [File], which gives its bytes.
// [Stat] finds an entry by its path, [Walk] visits all entries, and [FS] presents the tree as an
// [fs.FS]:
//
//	e, err := index.Stat(ctx, container.Root, "assets/README.md")
//	...
//	content, err := e.File.Open(ctx)
//
// A tree is lazy. An Entry says only where things are, and the work of indexing, checking and
// decompressing happens in the methods of Dir and File. Those methods are safe for concurrent use,
// and all treat their context alike:
//
//   - Cancelling it ends the wait, not the work, which other callers may share.
//   - A context that is already done, such as [NoWait], asks for the answer only
//     if it is ready. No slow work is started for it.
//
// An error of type [*Error] means that the container is damaged. Any other failure, such as a lost
// connection, may go away on a second try.
//
// # What only binfs itself needs
//
// That is all that a program needs to read a tree, or to make one that can be mounted. The other
// interfaces are optional extras of a Dir or a File, found by a type assertion.
//
//   - Only the mount uses [DeletionReporter] and [Restater].
//   - Only the command line uses [ContainerDir], [Digester], [Follower] and [Lender].
//   - Both use [Live], [Holder], [Prefetcher] and [Downloader].
//
// Their comments use a few terms. The host is the machine's own file system, and a folder is a
// directory of the host that a tree mirrors. A repository is a distribution's collection of
// packages, each of which is a container. The cache keeps decompressed content on disk.
package index

import (
	"context"
	"io"
	"io/fs"
	"time"
)

// An Entry is one name in a tree.
type Entry struct {
	// Name is a legal file name: 1 to 255 bytes, without "/" or NUL, and
	// neither "." nor "..". The top of a tree has none.
	Name string
	// Slot is the entry's position in its directory, as given to [Dir.At].
	// It means nothing in a [Live] directory.
	Slot int
	Mode fs.FileMode
	// DefaultMode is set if the container stores no permissions for the entry, so that those in
	// Mode are binfs's defaults.
	DefaultMode bool
	// HasOwner is set if the container stores an owner for the entry, which is then in UID and GID.
	// The owner of a file of the host is in Origin instead.
	HasOwner bool
	UID, GID uint32

	Dir    Dir    // set for a directory
	File   File   // set for a regular file
	Target string // set for a symbolic link

	// Xattrs is nil if the entry has no extended attributes.
	Xattrs XattrFunc
	// Origin is set if the entry stands for a file or directory of the host, as the top of a
	// container stands for the container's file. Entries below it that have no Origin take their
	// times from this one.
	Origin *Origin
	// Provisional is set if the name may come to stand for something else, so that
	// it has to be looked up again for each use. The new entry then has another Slot
	// or another Origin.ID.
	Provisional bool
	// IsRoot is set for a directory that is laid out as the root of a system. The
	// symbolic links below it lead where they would after a chroot.
	IsRoot bool
}

// A Dir is the listing of a directory. Its entries are numbered from 0, and an entry's number is
// called its slot. The first call may have to index the directory. After that, neither method takes
// time in proportion to the directory's length.
type Dir interface {
	// At returns the entry in a slot, or [io.EOF] past the last one. [fs.ErrNotExist] means that
	// this slot's entry has vanished, but later slots may have one. After any other error the later
	// slots cannot be read now, but the earlier ones remain good. Only an [*Error] is permanent.
	At(ctx context.Context, slot int) (Entry, error)
	// Lookup returns the entry of the given name, or [fs.ErrNotExist].
	Lookup(ctx context.Context, name string) (Entry, error)
}

// Live is a [Dir] whose entries may change, because it mirrors a directory of the host or follows a
// source that is rebuilt. Lookup finds the names that are there now. At lists the names that were
// there when it was first called, so for a new listing call Refresh, and use the Dir of the entry
// that it returns. Each entry has an [Origin].
//
// All other directories are immutable, except for entries that are [Entry.Provisional].
type Live interface {
	Dir
	// Refresh returns the directory's own entry as it is now.
	Refresh() (Entry, error)
}

// A File is the content of a regular file.
type File interface {
	// Size returns the exact length in bytes.
	Size(ctx context.Context) (int64, error)
	// Open waits for whatever must precede the first byte, such as a checksum
	// or decompression. The reader needs no closing.
	Open(ctx context.Context) (*io.SectionReader, error)
}

// An Xattr is an extended attribute.
type Xattr struct {
	Name, Value string
}

// An XattrFunc returns an entry's extended attributes. If want is not empty,
// it may leave out those of any other name, to save work.
type XattrFunc func(ctx context.Context, want string) ([]Xattr, error)

// An Origin describes the file or directory of the host, or the URL, that an entry comes from.
type Origin struct {
	// ID tells versions apart: a path that gets other content gets another ID.
	ID       string
	ModTime  time.Time
	UID, GID uint32
	// ACL reports that an access control list may deny what the mode grants.
	ACL bool
	// ChangeTime differs between two versions even if their ModTime is equal. It
	// is zero if unknown.
	ChangeTime time.Time
	// Remote reports that reading may use the network, so that nothing should be
	// read merely in case it is wanted.
	Remote bool
	// FileID, if not empty, is the same for all versions of one file of the host,
	// such as a log that grows.
	FileID string
	// Head is set for a plain file of a folder, which is one that is not shown as a container. It
	// has the file's first few bytes as they were at the lookup, so that the kind of file can be
	// guessed without opening it.
	Head string
	// Inherited is set if the entry is not itself the file of the host that this Origin describes,
	// but lies inside that file. For example, a tree that follows a rebuilt container gives each
	// entry in it such an Origin, so that each version of the entry has an ID of its own. The entry
	// takes its times from the Origin, but not its owner or its permissions.
	//
	// When [Stat] or [Walk] gives an entry its parent's Origin, it does not set this flag.
	Inherited bool
	// Deletable is set for a repository whose packages are files of the host, and for the entries
	// of those packages. A package's file is opened only while it is used, and could be deleted
	// between two uses. A [Holder] keeps it readable.
	Deletable bool
}

// Size returns the size that stat reports: the length of a file or of a
// link's target, and 0 for anything else.
func (e Entry) Size(ctx context.Context) (int64, error) {
	if e.File != nil {
		return e.File.Size(ctx)
	}
	return int64(len(e.Target)), nil
}

// NoWait returns a context that is already done. Given it, a method of a tree
// answers at once or fails with [context.Canceled].
func NoWait() context.Context { return noWait }

var noWait = func() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}()
