// Package levin reads captures of one direction of a Monero peer connection.
// Programs reach it through package containers.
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
	handshake int64
	stream    *lazy.Value[*stream]
	edges     *lazy.Value[index.Dir]
	large     lazy.Memo[int, index.Dir]
}

// largeBody is the size from which a message's index is kept.
const largeBody = 64 << 10

func open(in format.Input) (*format.Tree, error) {
	if in.Data.Size() < headerSize {
		c := in.Cursor(in.Whole())
		c.Bytes(headerSize, "message header")
		return nil, c.Err()
	}
	return NewTree(in), nil
}

// NewTree returns the tree of a stream of any length, which may have gaps.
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

// check fails for a damaged body or a cut message only in an audit. Otherwise they
// are no error, since the tree shows their bytes.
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

// listEdges shows what comes before the first whole message and after the last.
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
