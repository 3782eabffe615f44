// Package epee shows documents in epee portable storage, the binary format of Monero's messages, as
// directory trees. Programs reach it through package containers. Package levin and the HTTP reader
// of package pcap call it for the bodies of messages.
//
// The format is much like JSON. A section is a list of keys and values, like a JSON object, and a
// document is one section, the root. A value is a number, a bool, a byte string, a section or an
// array. The members of a section or an array are the values directly inside it. value.go describes
// the encoding.
//
// A document is never loaded into memory. One pass over it, the survey (scan.go), checks its
// structure and records how to skip its large parts. The directory root/ (tree.go) and the JSON
// files (json.go) are then read from the input on demand. partial.go recovers the complete values
// of a document that is cut short.
//
// To salvage a document is to show what comes before its damage instead of failing, as --no-verify
// does for an epee file.
package epee

import (
	"context"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/monero"
	"github.com/binfs/binfs/index"
)

// A document is two signatures, a version byte, and one section.
const (
	magic   = "\x01\x11\x01\x01\x01\x01\x02\x01"
	version = 1
)

// Format is epee portable storage.
var Format = format.Format{
	Name:      "epee",
	Magic:     magic,
	Names:     []string{"*.epee"},
	Plausible: func(head []byte, _ int64) bool { return len(head) > len(magic) && head[len(magic)] == version },
	Open:      open,
}

func open(in format.Input) (*format.Tree, error) {
	d, err := NewDocument(in, in.Whole())
	if err != nil {
		return nil, err
	}
	d.salvage = in.NoVerify
	header := tree.Object(func(w *jsonw.Writer) {
		in.WriteIdentity(w, in.Data.Size())
		w.Key("version").Int(version)
	})
	return &format.Tree{
		Omits: format.OmitsDecoded,
		Root:  tree.Fixed{tree.File("header.json", header)}.Then(d.Dir()),
		Check: d.Check,
		Describe: func(context.Context) (format.Summary, error) {
			return format.Summary{Contents: "root", ContentSize: d.body.Len}, nil
		},
	}, nil
}

// A Document is one epee document, which may be a whole file or a part of a larger input.
type Document struct {
	in     format.Input
	body   wire.Span // the bytes after the version, where the root section begins
	padded bool      // zeros after the root section are padding, not trailing bytes
	// salvage makes damage a warning instead of an error for the document as a whole. A value that
	// the damage touches still cannot be read, and the listing of a directory that the damage
	// touches still ends with an error.
	salvage bool
	survey  *lazy.Value[*survey]
	blobs   *lazy.Value[*monero.Blobs]    // its blocks and transactions; nil unless in.Decode is set
	large   lazy.Memo[int64, index.Entry] // the entries of large sections and arrays, by offset
}

// NewDocument returns the document in the given span of in. It checks only the signatures and the
// version; [Document.Check] checks the rest.
func NewDocument(in format.Input, span wire.Span) (*Document, error) {
	c := in.Cursor(span)
	b := c.Bytes(len(magic)+1, "header")
	if string(b[:len(magic)]) != magic {
		c.Fail(span.Off, "wrong signature", "%x", b[:len(magic)])
	}
	if v := b[len(magic)]; v != version {
		c.Fail(span.Off+int64(len(magic)), "unsupported version", "%d; binfs reads %d", v, version)
	}
	d := &Document{in: in, body: c.Rest()}
	d.survey = lazy.New(d.takeSurvey)
	if in.Decode {
		d.blobs = lazy.New(d.findBlobs)
	}
	return d, c.Err()
}

// NewBody is like [NewDocument] for the body of a message, in which zeros may follow the document.
// It returns nil and no error if the body does not begin with epee's signatures.
func NewBody(in format.Input, span wire.Span) (*Document, error) {
	head, err := wire.Head(span.Of(in.Data), int64(len(magic)))
	if err != nil || string(head) != magic {
		return nil, err
	}
	d, err := NewDocument(in, span)
	d.padded = true
	return d, err
}

// Check checks the structure of the whole document.
func (d *Document) Check(ctx context.Context) error {
	s, err := d.survey.Get(ctx)
	if err != nil || d.salvage {
		return err
	}
	return s.damage
}

// Dir returns the document's directory. It always has data.json and root/. With Decode it also has
// decoded.json, and any blocks/ and transactions/. Bytes after the document are shown as
// trailing.bin, and a salvaged document has partial/.
func (d *Document) Dir() index.Dir {
	root := d.directory(value{kind: kindObject, at: d.body.Off})
	root.Name = "root"
	dir := tree.Fixed{tree.File("data.json", d.jsonFile(false))}
	if d.in.Decode {
		dir = append(dir, tree.File("decoded.json", d.jsonFile(true)))
	}
	return append(dir, root).Then(tree.Deferred(d.rest))
}

// rest returns the entries of Dir that are known only after the whole document has been read.
func (d *Document) rest(ctx context.Context) (index.Dir, error) {
	s, err := d.survey.Get(ctx)
	if err != nil {
		return nil, err
	}
	if !d.in.Decode {
		return s.rest, nil
	}
	blobs, err := d.blobs.Get(ctx)
	if err != nil {
		return nil, err
	}
	return s.rest.Then(blobs.Dir()), nil
}

// cursorAt returns a cursor over the bytes from offset to the end of the document's span.
func (d *Document) cursorAt(offset int64) *wire.Cursor {
	return d.in.Cursor(wire.Span{Off: offset, Len: d.body.End() - offset})
}
