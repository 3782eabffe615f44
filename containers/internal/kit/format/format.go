// Package format defines the interface between package containers and the packages that each read
// one container format.
//
// Such a package exports a [Format]. Package containers recognises a file by the Format's magic
// number, and calls its Open function with an [Input]. Open returns a [Tree], which shows the
// container as directories and files. Package rusk is the smallest example.
//
// Two further types let one package use another's format. [Packaging] is what a repository needs
// from its index and its packages, and [Message] is what a packet capture needs from the protocols
// inside it.
package format

import (
	"context"
	"fmt"
	"io"
	"path"
	"slices"
	"strings"

	"github.com/binfs/binfs/containers/internal/cache"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// HeadSize is how many of a file's first bytes decide its format.
const HeadSize = 40

// A Format describes one kind of container: how to recognise it, and how to open it.
type Format struct {
	Name string
	// Magic is the bytes with which every file of the format begins. For a source that the user
	// named, it alone decides the format, so that a damaged header gets a precise error.
	Magic string
	// Names are [path.Match] patterns for the usual names of such files. A pattern's extension must
	// have no wildcard. Names never decide a format. They identify files that ought to be
	// containers, so that commands such as verify can report those that are not.
	Names []string
	// Checksummed is set if checksums cover the stored bytes.
	Checksummed bool
	// Grows is set if a file of the format is a recording, to which its writer may still be
	// appending.
	Grows bool
	// Plausible reports whether a file that was found in a folder or in another container should be
	// shown as a container. head begins with Magic and has up to HeadSize bytes, and size is the
	// file's length. If Plausible is nil, such files always stay plain files.
	Plausible func(head []byte, size int64) bool
	// BeginsWithin, if not nil, reports whether a source that begins with no magic number is a
	// stream of this format whose recording began in the middle of a message. start is enough of
	// the source to show a magic number that begins within limit.LateStart bytes.
	BeginsWithin func(start []byte) bool
	// Open returns the container's tree. It must read only the headers, and leave the rest until it
	// is needed.
	Open func(Input) (*Tree, error)
}

// MatchesName reports whether a file's name matches one of f.Names, and is not an AppleDouble name.
func (f *Format) MatchesName(name string) bool {
	ext := path.Ext(name)
	return !IsAppleDouble(name) && slices.ContainsFunc(f.Names, func(pattern string) bool {
		if path.Ext(pattern) != ext { // A search checks every name, and Match is slow.
			return false
		}
		matched, _ := path.Match(pattern, name) // The patterns are valid.
		return matched
	})
}

// IsAppleDouble reports whether a name has the form ._NAME. macOS keeps the attributes of NAME in
// such a file, so the file is no container even if it has a container's extension.
func IsAppleDouble(name string) bool { return strings.HasPrefix(name, "._") }

// An Input is the bytes of a container that is to be opened, and the options for opening it.
type Input struct {
	Format string            // the format's name, for errors
	Data   *io.SectionReader // the container, without any wrappers
	Store  *cache.Store      // owns all that the open container uses
	// Gaps are the parts of Data that are missing because a packet capture lost them, sorted by
	// offset. Reading from a gap fails.
	Gaps []wire.Span

	Decode   bool                 // add decoded.json beside each data.json
	Raw      bool                 // also show undecoded parts
	NoVerify bool                 // skip checksums
	Audit    bool                 // make Tree.Check check everything, whatever the cost
	Warn     func(message string) // reports an oddity that is not an error
}

// A Tree is an open container.
type Tree struct {
	Root   index.Dir
	Xattrs index.XattrFunc // those of the top directory; may be nil
	// Check verifies the container's structure and checksums. It does not decompress the content,
	// unless [Input.Audit] is set. It is nil if Open has already checked all that can be checked.
	Check func(context.Context) error
	// Describe returns the container's summary. It may be slow, and may fail if the container is
	// damaged.
	Describe func(context.Context) (Summary, error)
	// Bytes and Files are the total size and the number of files, as far as the headers give them.
	// A mount reports them to statfs, and Bytes is also an estimate of the disk space that
	// decompressing needs. If Bytes is 0, the container's own size is reported.
	Bytes, Files int64
	// Packaging is set by a format whose files can make up a repository.
	Packaging Packaging
	// Incomplete, if not nil, implements containers.Container.Incomplete.
	Incomplete func() error
	// Omits is what the tree leaves out by default. Package containers removes from the set
	// whatever the options in use supply.
	Omits Omission
}

// An Omission is a set of things that a tree leaves out, although a user may expect them.
type Omission uint32

// Each of these corresponds to a field of containers.Omitted, where it is described.
const (
	OmitsDecoded Omission = 1 << iota
	OmitsPackages
	OmitsBuiltPaths
)

// A Summary is the main facts about a container. It is converted to containers.Summary, so it must
// have the same fields, which are described there.
type Summary struct {
	Type, Name, Version, Release, Architecture, Summary string

	Dependencies []string
	Packages     int
	Messages     int
	Contents     string
	Packets      int64
	Connections  int

	FormatVersion, VersionName string
	ContentSize, PackagesSize  int64
}

// Whole returns the span of the entire container.
func (in Input) Whole() wire.Span { return wire.Span{Len: in.Data.Size()} }

// Cursor returns a cursor over a part of the container.
func (in Input) Cursor(s wire.Span) *wire.Cursor { return wire.NewCursor(in.Format, in.Data, s) }

// Damage returns an [*index.Error] for damage at the offset at. detail and args are formatted as by
// [fmt.Sprintf].
func (in Input) Damage(at int64, cause, detail string, args ...any) error {
	return &index.Error{Format: in.Format, Cause: cause, Offset: at, Detail: fmt.Sprintf(detail, args...)}
}

// Stored returns the entry of a file whose content is the span s of the container. Reading it
// verifies no checksum.
func (in Input) Stored(name string, s wire.Span) index.Entry {
	return tree.File(name, tree.Unchecked(in.Data).Range(s))
}

// WriteIdentity writes the members with which every header.json begins.
func (in Input) WriteIdentity(w *jsonw.Writer, size int64) {
	w.Key("format").String(in.Format)
	w.Key("size").Int(size)
}

// Trailing returns the entry trailing.bin, a file of the bytes in rest that are left over after the
// container's end, and warns about them. It returns nil if rest is empty.
func (in Input) Trailing(rest wire.Span) tree.Fixed {
	if rest.Len == 0 {
		return nil
	}
	in.Warn(fmt.Sprintf("%s: %d left-over bytes at offset %d are shown as trailing.bin", in.Format, rest.Len, rest.Off))
	return tree.Fixed{in.Stored("trailing.bin", rest)}
}
