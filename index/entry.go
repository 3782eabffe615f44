// Package index defines the read-only tree that every container format
// produces, and that the mount and every command consume. It knows no format
// and nothing of FUSE.
//
// A tree is lazy: an [Entry] says only where things are, and the work of
// indexing, checking and decompressing happens in the methods of [Dir] and
// [File]. Those methods are safe for concurrent use, and all treat their
// context alike:
//
//   - Cancelling it ends the wait, not the work, which other callers may share.
//   - A context that is already done, such as [NoWait], asks for the answer only
//     if it is ready. No slow work is started for it.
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
	// DefaultMode is set if no permissions are stored for the entry, so that Mode has
	// those that binfs gives it.
	DefaultMode bool
	// HasOwner is set if a container stores an owner for the entry, which UID and GID
	// then are. That of a file of the host is in Origin.
	HasOwner bool
	UID, GID uint32

	Dir    Dir    // set for a directory
	File   File   // set for a regular file
	Target string // set for a symbolic link

	// Xattrs is nil if the entry has no extended attributes.
	Xattrs XattrFunc
	// Origin is set where the entry stands for a file or directory of the
	// host. Everything below takes its time from there.
	Origin *Origin
	// Provisional is set if the name may come to stand for something else, so that
	// it has to be looked up again for each use. The new entry then has another Slot
	// or another Origin.ID.
	Provisional bool
	// IsRoot is set for a directory that is laid out as the root of a system. The
	// symbolic links below it lead where they would after a chroot.
	IsRoot bool
}

// A Dir is the listing of a directory. Neither method takes time linear in
// its length, once it is indexed.
type Dir interface {
	// At returns the entry in the given slot, counting from 0, or [io.EOF]
	// past the last. [fs.ErrNotExist] marks a slot whose entry has vanished.
	// Any other error ends a damaged listing; earlier slots remain good.
	At(ctx context.Context, slot int) (Entry, error)
	// Lookup returns the entry of the given name, or [fs.ErrNotExist].
	Lookup(ctx context.Context, name string) (Entry, error)
}

// Live is a [Dir] that may change, because it mirrors a directory of the host or
// follows a source that is rebuilt. Lookup sees the present; At sees the names that
// were there when it was first called. Each of its entries has an [Origin]. All
// other directories are immutable, but for entries that are [Entry.Provisional].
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

// An Origin holds the facts of a file or directory of the host.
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
	// Head is the first bytes of a folder's plain file, as they were when it was looked up.
	Head string
	// Inherited is set if the entry lies inside that file or directory, rather than standing
	// for it. The entry takes its times from there, but not its owner or its permissions.
	Inherited bool
	// Deletable is set for a repository that has packages on the host, and for the entries
	// in it that stand for those. Their files are opened only when they are used, and could
	// be deleted in between. A [Holder] keeps them readable.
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
