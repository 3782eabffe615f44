// Package levin shows a stream of Levin messages as a directory tree. Levin is the protocol that
// Monero's nodes speak to each other, and a stream is the bytes of one direction of such a
// connection. Programs reach the package through package containers, and package pcap calls it for
// the Levin connections in a packet capture.
//
// A message is a header of 33 bytes and a body, which is usually an epee document (see package
// epee). The header names a command, and marks the message as a request or a response. A node may
// also send dummies, which are noise, and may split a long message into fragments. Each fragment
// has a header of its own, and the fragments' bodies together are the header and body of the real
// message.
//
// A recording may begin or end inside a message, and a stream from a packet capture may have gaps,
// which are ranges that were sent but not captured. An audit is the thorough check that binfs
// verify makes.
//
// stream.go finds the messages, message.go shows one of them, and levin.go builds the tree.
package levin

import (
	"bytes"
	"context"
	"fmt"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/index"
)

// Format is a stream of Levin messages.
var Format = format.Format{
	Name:         "levin",
	Magic:        magic,
	Names:        []string{"*.levin"},
	Grows:        true,
	Plausible:    func(head []byte, _ int64) bool { return len(head) >= headerSize },
	BeginsWithin: func(start []byte) bool { return bytes.Contains(start, []byte(magic)) },
	Open:         open,
}

// A reader shows one stream as a tree.
type reader struct {
	in        format.Input
	handshake int64 // the size of a proxy's handshake at the start of the stream, or 0
	stream    *lazy.Value[*stream]
	edges     *lazy.Value[index.Dir]    // the result of listEdges
	large     lazy.Memo[int, index.Dir] // the directories of large messages, by number
}

// largeBody is the size of body from which a message's directory is cached. The directory of a
// smaller message is built again for each lookup.
const largeBody = 64 << 10

func open(in format.Input) (*format.Tree, error) {
	if in.Data.Size() < headerSize {
		c := in.Cursor(in.Whole())
		c.Bytes(headerSize, "message header")
		return nil, c.Err()
	}
	return NewTree(in), nil
}

// NewTree returns the tree of a stream, which may have gaps. Unlike Format.Open, it accepts a
// stream that is shorter than one header.
func NewTree(in format.Input) *format.Tree { return NewProxiedTree(in, 0) }

// NewProxiedTree is like [NewTree] for a stream that begins with a proxy's
// handshake of the given size, which is shown as leading.bin.
func NewProxiedTree(in format.Input, handshake int64) *format.Tree {
	r := &reader{in: in, handshake: handshake, stream: lazy.New(func(context.Context) (*stream, error) { return split(in) })}
	r.edges = lazy.New(r.listEdges)
	root := tree.Fixed{
		tree.File("header.json", tree.JSON(in.Store, r.writeHeader)),
		tree.Dir("messages", tree.Lazy(r.messagesDir)),
	}
	return &format.Tree{Omits: format.OmitsDecoded, Root: root.Then(tree.Deferred(r.edges.Get)), Check: r.check, Describe: r.describe}
}

// check splits the stream, and so gives any warnings about its ends. In an audit it also fails if a
// body is damaged or the stream ends inside a message. Outside an audit those are not errors, since
// the tree shows the bytes concerned.
func (r *reader) check(ctx context.Context) error {
	s, err := r.stream.Get(ctx)
	if err == nil {
		_, err = r.edges.Get(ctx)
	}
	if err != nil || !r.in.Audit {
		return err
	}
	for number := range s.starts {
		m, err := s.message(r.in, number)
		if err == nil {
			_, err = m.document(ctx, r.in)
		}
		if err != nil {
			return err
		}
	}
	return s.cut
}

func (r *reader) writeHeader(ctx context.Context, w *jsonw.Writer) error {
	s, err := r.stream.Get(ctx)
	if err != nil {
		return err
	}
	w.Object(func() {
		r.in.WriteIdentity(w, r.in.Data.Size())
		w.Key("message_count").Int(int64(len(s.starts)))
	})
	return nil
}

func (r *reader) messagesDir(ctx context.Context) (index.Dir, error) {
	s, err := r.stream.Get(ctx)
	if err != nil {
		return nil, err
	}
	return &tree.Table{
		Len: len(s.starts),
		Find: func(name string) int {
			number, _, _ := strings.Cut(name, "-")
			return tree.Number(number)
		},
		Entry: func(slot int) (index.Entry, error) {
			m, err := s.message(r.in, slot)
			if err != nil {
				return index.Entry{}, err
			}
			create := func() index.Dir { return m.dir(r.in) }
			if m.body.Len >= largeBody {
				return tree.Dir(m.dirName(slot), r.large.Get(slot, create)), nil
			}
			return tree.Dir(m.dirName(slot), create()), nil
		},
	}, nil
}

// listEdges returns the entries for the bytes before the first whole message and after the last:
// leading.bin, partial/ and trailing.bin. Each is present only if it is needed.
func (r *reader) listEdges(ctx context.Context) (index.Dir, error) {
	s, err := r.stream.Get(ctx)
	if err != nil {
		return nil, err
	}
	var edges tree.Fixed
	if s.leading.Len > r.handshake {
		r.in.Warn(fmt.Sprintf("%s: the stream starts late; the %d bytes before its first header are shown as leading.bin",
			r.in.Format, s.leading.Len))
	}
	if s.leading.Len > 0 {
		edges = append(edges, r.in.Stored("leading.bin", s.leading))
	}
	if s.partial != nil {
		edges = append(edges, tree.Dir("partial", s.partial.partialDir(r.in)))
	}
	for _, e := range r.in.Trailing(s.trailing) {
		e.File = tree.Fragment{File: e.File}
		edges = append(edges, e)
	}
	return edges, nil
}

func (r *reader) describe(ctx context.Context) (format.Summary, error) {
	s, err := r.stream.Get(ctx)
	if err != nil {
		return format.Summary{}, err
	}
	return format.Summary{Messages: len(s.starts), Contents: "messages", ContentSize: s.bodies}, nil
}
