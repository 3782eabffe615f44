// Package levin reads captures of one direction of a Monero peer connection.
// Programs reach it through package containers.
package levin

import (
	"context"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/index"
)

// Format is a stream of Levin messages.
var Format = format.Format{
	Name:  "levin",
	Magic: magic,
	Plausible: func(head []byte, _ int64) bool {
		return len(head) >= headerSize && parseHeader(head).version == protocolVersion
	},
	Open: open,
}

type capture struct {
	in     format.Input
	stream *lazy.Value[*stream]
	large  lazy.Memo[int, index.Dir]
}

// largeBody is the size from which a message's index is kept.
const largeBody = 64 << 10

func open(in format.Input) (*format.Tree, error) {
	c := in.Cursor(in.Whole())
	if h := parseHeader(c.Bytes(headerSize, "message header")); h.version != protocolVersion {
		c.Fail(versionOffset, "unsupported protocol version", "%d; binfs reads %d", h.version, protocolVersion)
	}
	if err := c.Err(); err != nil {
		return nil, err
	}

	cp := &capture{in: in, stream: lazy.New(func(context.Context) (*stream, error) { return split(in) })}
	root := tree.Fixed{
		tree.File("header.json", tree.JSON(in.Store, cp.writeHeader)),
		tree.Dir("messages", tree.Lazy(cp.messagesDir)),
	}
	return &format.Tree{Root: root.Then(tree.Deferred(cp.trailing)), Check: cp.check, Describe: cp.describe}, nil
}

// check passes a damaged body unless it is an audit: the tree shows its bytes.
func (cp *capture) check(ctx context.Context) error {
	s, err := cp.stream.Get(ctx)
	if err != nil || !cp.in.Audit {
		return err
	}
	for _, m := range s.messages {
		if _, err := m.document(ctx, cp.in); err != nil {
			return err
		}
	}
	return nil
}

func (cp *capture) writeHeader(ctx context.Context, w *jsonw.Writer) error {
	s, err := cp.stream.Get(ctx)
	if err != nil {
		return err
	}
	w.Object(func() {
		cp.in.WriteIdentity(w, cp.in.Data.Size())
		w.Key("message_count").Int(int64(len(s.messages)))
	})
	return nil
}

func (cp *capture) messagesDir(ctx context.Context) (index.Dir, error) {
	s, err := cp.stream.Get(ctx)
	if err != nil {
		return nil, err
	}
	return &tree.Table{
		Len: len(s.messages),
		Find: func(name string) int {
			number, _, _ := strings.Cut(name, "-")
			return tree.Number(number)
		},
		Entry: func(slot int) (index.Entry, error) {
			m := &s.messages[slot]
			create := func() index.Dir { return m.dir(cp.in) }
			if m.body.Len >= largeBody {
				return tree.Dir(m.dirName(slot), cp.large.Get(slot, create)), nil
			}
			return tree.Dir(m.dirName(slot), create()), nil
		},
	}, nil
}

func (cp *capture) trailing(ctx context.Context) (index.Dir, error) {
	s, err := cp.stream.Get(ctx)
	if err != nil {
		return nil, err
	}
	return s.trailing, nil
}

func (cp *capture) describe(ctx context.Context) (format.Summary, error) {
	s, err := cp.stream.Get(ctx)
	if err != nil {
		return format.Summary{}, err
	}
	return format.Summary{Messages: len(s.messages), Contents: "messages"}, nil
}
