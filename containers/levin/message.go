package levin

import (
	"bytes"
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

type message struct {
	header
	offset int64     // in the stream, of its header or that of its first fragment
	body   wire.Span // as far as it arrived: in joined, if there is that, and else in the stream
	joined *wire.Joined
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

// joinedMessage returns the message with whose header the bodies of some
// fragments begin, or nil. Its body ends early if they do. What follows a whole
// body is padding.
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

// input returns the bytes that the body is a span of.
func (m *message) input(in format.Input) format.Input {
	if m.joined != nil {
		in.Data = m.joined.Reader()
		in.Format += " (joined fragments)" // Offsets then count from their start.
	}
	return in
}

func (m *message) dirName(number int) string { return strconv.Itoa(number) + "-" + m.name() }

// document returns the checked body, or nil if it is not meant to be epee.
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

// padding returns padding.bin, if what follows the body in joined fragments is not all zeros.
func (m *message) padding(in format.Input) (tree.Fixed, error) {
	if m.joined == nil {
		return nil, nil
	}
	in = m.input(in)
	rest, zeros := wire.Span{Off: m.body.End(), Len: in.Data.Size() - m.body.End()}, true
	err := wire.Chunks(in.Data, rest, func(chunk []byte) bool {
		zeros = len(bytes.TrimLeft(chunk, "\x00")) == 0
		return zeros
	})
	if zeros || err != nil {
		return nil, err
	}
	in.Warn(fmt.Sprintf("%s: the padding of the message at offset %d is not zeros, and is shown as padding.bin", in.Format, m.offset))
	return tree.Fixed{in.Stored("padding.bin", rest)}, nil
}

// partialDir shows the whole values of a message that is cut short.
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
