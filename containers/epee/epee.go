// Package epee reads Monero's epee portable storage. Programs reach it through
// package containers.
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

// A Document is portable storage somewhere in a container.
type Document struct {
	in     format.Input
	body   wire.Span // from the root section on
	padded bool      // zeros may follow it
	// salvage makes damage a warning for the document as a whole. A value that the
	// damage touches still cannot be read, nor listed to its end.
	salvage bool
	survey  *lazy.Value[*survey]
	blobs   *lazy.Value[*monero.Blobs]    // nil without Decode
	large   lazy.Memo[int64, index.Entry] // by offset
}

// NewDocument checks the header of the document that span holds.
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

// NewBody is like [NewDocument] for the body of a message, in which zeros may
// follow the document. It returns nil if the body is not meant to be epee.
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

// Dir returns a directory of data.json and root, and perhaps decoded.json,
// trailing.bin, blocks and transactions.
func (d *Document) Dir() index.Dir {
	root := d.directory(value{kind: kindObject, at: d.body.Off})
	root.Name = "root"
	dir := tree.Fixed{tree.File("data.json", d.jsonFile(false))}
	if d.in.Decode {
		dir = append(dir, tree.File("decoded.json", d.jsonFile(true)))
	}
	return append(dir, root).Then(tree.Deferred(d.rest))
}

// rest returns the entries that only reading the whole document can tell of.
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

func (d *Document) cursorAt(offset int64) *wire.Cursor {
	return d.in.Cursor(wire.Span{Off: offset, Len: d.body.End() - offset})
}
