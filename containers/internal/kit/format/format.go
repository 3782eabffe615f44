// Package format is the contract between package containers and the formats.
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

// A Format is one kind of container.
type Format struct {
	Name string
	// Magic begins every file of the format. It alone decides for a source
	// that the user named, so that a damaged header gets a precise error.
	Magic string
	// Names are patterns, as for path.Match, of what such files are usually called.
	// Their extensions have no wildcard. They never decide a format; they tell verify
	// which files ought to open.
	Names []string
	// Checksummed is set if checksums cover the stored bytes.
	Checksummed bool
	// Grows is set if a file of the format is a recording, which its writer appends to.
	Grows bool
	// Plausible decides for a file that was merely come across, in a folder or
	// another container. head begins with Magic and has up to HeadSize bytes.
	// If it is nil, such a file stays a file.
	Plausible func(head []byte, size int64) bool
	// BeginsWithin, if not nil, finds a stream that was recorded from the middle.
	// It is given the first limit.LateStart bytes of a source that has no magic.
	BeginsWithin func(start []byte) bool
	// Open reads the container's headers, and no more.
	Open func(Input) (*Tree, error)
}

// MatchesName reports whether a file is named as those of the format usually are.
func (f *Format) MatchesName(name string) bool {
	ext := path.Ext(name)
	return !IsAppleDouble(name) && slices.ContainsFunc(f.Names, func(pattern string) bool {
		if path.Ext(pattern) != ext { // A search asks about every name, and Match is slow.
			return false
		}
		matched, _ := path.Match(pattern, name) // The patterns are valid.
		return matched
	})
}

// IsAppleDouble reports whether a name has the form ._NAME. macOS keeps the attributes of
// NAME in such a file, so it is no container even if it ends like one.
func IsAppleDouble(name string) bool { return strings.HasPrefix(name, "._") }

// Input is a container to open, and how.
type Input struct {
	Format string
	Data   *io.SectionReader
	Store  *cache.Store
	// Gaps are the parts of Data that a capture lost, in order. Reading one fails.
	Gaps []wire.Span

	Decode   bool // add decoded.json beside each data.json
	Raw      bool // also show undecoded parts
	NoVerify bool // skip checksums
	Audit    bool // Tree.Check should leave nothing out, whatever the cost
	Warn     func(message string)
}

// A Tree is an open container.
type Tree struct {
	Root   index.Dir
	Xattrs index.XattrFunc
	// Check checks the structure and the checksums, without decompressing
	// content. It is nil if Open has seen all there is to check.
	Check func(context.Context) error
	// Describe may be slow, and may fail if the container is damaged.
	Describe func(context.Context) (Summary, error)
	// Bytes and Files are totals for statfs, as far as the headers tell them.
	// Zero Bytes stands for the container's own size.
	Bytes, Files int64
	// Packaging is set by a format whose files can make up a repository.
	Packaging Packaging
	// Incomplete, if not nil, is as containers.Container.Incomplete.
	Incomplete func() error
	// Omits is what the tree leaves out, unless an option adds it.
	Omits Omission
}

// An Omission is a set of the things that containers.Omitted describes.
type Omission uint32

// The omissions.
const (
	OmitsDecoded Omission = 1 << iota
	OmitsPackages
	OmitsBuiltPaths
)

// A Summary is what a person wants to know first. It mirrors
// containers.Summary, where the fields are described.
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

// Damage returns an error at the given offset. detail is a format for args.
func (in Input) Damage(at int64, cause, detail string, args ...any) error {
	return &index.Error{Format: in.Format, Cause: cause, Offset: at, Detail: fmt.Sprintf(detail, args...)}
}

// Stored returns a file of the container's own bytes, under no checksum.
func (in Input) Stored(name string, s wire.Span) index.Entry {
	return tree.File(name, tree.Unchecked(in.Data).Range(s))
}

// WriteIdentity writes the members with which every header.json begins.
func (in Input) WriteIdentity(w *jsonw.Writer, size int64) {
	w.Key("format").String(in.Format)
	w.Key("size").Int(size)
}

// Trailing returns trailing.bin for the left-over bytes of rest, and warns of
// them. It returns nothing if there are none.
func (in Input) Trailing(rest wire.Span) tree.Fixed {
	if rest.Len == 0 {
		return nil
	}
	in.Warn(fmt.Sprintf("%s: %d left-over bytes at offset %d are shown as trailing.bin", in.Format, rest.Len, rest.Off))
	return tree.Fixed{in.Stored("trailing.bin", rest)}
}
