package levin

import (
	"context"
	"fmt"
	"strconv"

	"github.com/binfs/binfs/containers/epee"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/index"
)

// A message is a parsed header and the location of the body.
type message struct {
	header
	offset int64        // of the header in the stream; if joined, of the first fragment's header
	body   wire.Span    // the part that arrived: a span of joined if that is set, otherwise of the stream
	joined *wire.Joined // the fragments' bodies, or nil if the message was not sent in fragments
}

// message reads the header of the whole message with the given number.
func (s *stream) message(in format.Input, number int) (*message, error) {
	at := s.starts[number]
	if j := s.joined[at]; j != nil {
		m, err := joinedMessage(j)
		if m == nil && err == nil {
			err = in.Damage(at, "header changed while in use", "")
		}
		return m, err
	}
	var b [headerSize]byte
	err := wire.ReadFull(in.Data, b[:], at)
	h := parseHeader(b[:])
	return &message{header: h, offset: at, body: wire.Span{Off: at + headerSize, Len: int64(h.length)}}, err
}

// joinedMessage parses the message that j contains, where j is the bodies of a series of fragments.
// It returns nil if j does not begin with a header. If j ends before the length that the header
// states, the message's body is cut there. Any bytes of j after the body are padding.
func joinedMessage(j *wire.Joined) (*message, error) {
	r := j.Reader()
	b, err := wire.Head(r, headerSize)
	if len(b) < headerSize || err != nil {
		return nil, err
	}
	h := parseHeader(b)
	if !h.hasMagic {
		return nil, nil
	}
	body := wire.Span{Off: headerSize, Len: int64(min(h.length, uint64(r.Size()-headerSize)))}
	return &message{header: h, offset: j.Parts()[0].Off - headerSize, body: body, joined: j}, nil
}

// input returns the input to which m.body refers: the joined bodies of m's fragments if it has any,
// and otherwise the whole stream.
func (m *message) input(in format.Input) format.Input {
	if m.joined != nil {
		in.Data = m.joined.Reader()
		in.Format += " (joined fragments)" // Offsets in errors then count from the start of the joined bytes.
	}
	return in
}

func (m *message) dirName(number int) string { return strconv.Itoa(number) + "-" + m.name() }

// document returns m's body as an epee document, and checks its structure. It returns nil and no
// error for a dummy, a fragment, or a body that does not begin with epee's magic.
func (m *message) document(ctx context.Context, in format.Input) (*epee.Document, error) {
	if m.isDummy() || m.isFragment() {
		return nil, nil
	}
	doc, err := epee.NewBody(m.input(in), m.body)
	if doc == nil || err != nil {
		return nil, err
	}
	return doc, doc.Check(ctx)
}

// dir returns m's directory: header.json, any padding.bin, and the entries of the epee document. A
// body that is not valid epee is shown as body.bin instead.
func (m *message) dir(in format.Input) index.Dir {
	return tree.Fixed{tree.File("header.json", tree.Object(m.writeHeader))}.Then(
		tree.Lazy(func(ctx context.Context) (index.Dir, error) {
			padding, err := m.padding(in)
			if err != nil {
				return nil, err
			}
			switch doc, err := m.document(ctx, in); {
			case wire.IsTransient(err):
				return nil, err
			case err != nil:
				in.Warn(err.Error() + "; the body is shown as body.bin")
			case doc != nil && padding == nil:
				return doc.Dir(), nil
			case doc != nil:
				return padding.Then(doc.Dir()), nil
			}
			return append(padding, m.input(in).Stored("body.bin", m.body)), nil
		}))
}

// padding returns padding.bin, with a warning, if m was joined from fragments and the bytes after
// its body are not all zeros. Otherwise it returns nil.
func (m *message) padding(in format.Input) (tree.Fixed, error) {
	if m.joined == nil {
		return nil, nil
	}
	in = m.input(in)
	rest := wire.Span{Off: m.body.End(), Len: in.Data.Size() - m.body.End()}
	if zeros, err := wire.AllZeros(in.Data, rest); zeros || err != nil {
		return nil, err
	}
	in.Warn(fmt.Sprintf("%s: the padding of the message at offset %d is not zeros, and is shown as padding.bin", in.Format, m.offset))
	return tree.Fixed{in.Stored("padding.bin", rest)}, nil
}

// partialDir returns the directory of a message that is cut short: header.json, and those values of
// the body that arrived completely.
func (m *message) partialDir(in format.Input) index.Dir {
	header := tree.Object(func(w *jsonw.Writer) {
		m.writeHeader(w)
		w.Key("received").Int(m.body.Len)
	})
	return tree.Fixed{tree.File("header.json", header)}.Then(tree.Lazy(func(context.Context) (index.Dir, error) {
		doc, err := epee.NewPartial(m.input(in), m.body)
		if doc == nil || err != nil {
			return tree.Fixed{}, err
		}
		return doc.Dir(), nil
	}))
}

func (m *message) writeHeader(w *jsonw.Writer) {
	w.Key("command").Int(int64(m.command))
	w.Key("name").String(m.name())
	w.Key("flags").Int(int64(m.flags))
	w.Key("expect_response").Bool(m.expectResponse)
	w.Key("return_code").Int(int64(m.returnCode))
	w.Key("length").Uint(m.length)
	if m.joined != nil {
		w.Key("fragments").Int(int64(len(m.joined.Parts())))
	}
	w.Key("offset").Int(m.offset)
	w.Key("protocol_version").Int(int64(m.version))
}
