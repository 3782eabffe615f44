package levin

import (
	"context"
	"io"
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
	body     wire.Span // in joined, if there is that, and else in the capture
	joined   *joined
	absorbed bool // a fragment that a joined message has replaced
}

// end returns the offset in the capture just past the message.
func (m *message) end() int64 {
	if m.joined != nil {
		return m.joined.parts[len(m.joined.parts)-1].End()
	}
	return m.body.End()
}

// input returns the bytes that the body is a span of.
func (m *message) input(in format.Input) format.Input {
	if m.joined != nil {
		in.Data = io.NewSectionReader(m.joined, 0, m.joined.size)
		in.Format += " (joined fragments)" // Offsets then count from their start.
	}
	return in
}

func (m *message) dirName(number int) string { return strconv.Itoa(number) + "-" + m.name() }

// document returns the checked body, or nil if it is not meant to be epee.
func (m *message) document(ctx context.Context, in format.Input) (*epee.Document, error) {
	in = m.input(in)
	head, err := wire.Head(m.body.Of(in.Data), int64(len(epee.Format.Magic)))
	if err != nil || string(head) != epee.Format.Magic || m.isDummy() || m.isFragment() {
		return nil, err
	}
	doc, err := epee.NewDocument(in, m.body)
	if err != nil {
		return nil, err
	}
	return doc, doc.Check(ctx)
}

func (m *message) dir(in format.Input) index.Dir {
	return tree.Fixed{tree.File("header.json", tree.Object(m.writeHeader))}.Then(
		tree.Lazy(func(ctx context.Context) (index.Dir, error) {
			switch doc, err := m.document(ctx, in); {
			case wire.Passing(err):
				return nil, err
			case err != nil:
				in.Warn(err.Error() + "; the body is shown as body.bin")
			case doc != nil:
				return doc.Dir(), nil
			}
			return tree.Fixed{m.input(in).Stored("body.bin", m.body)}, nil
		}))
}

func (m *message) writeHeader(w *jsonw.Writer) {
	w.Key("command").Int(int64(m.command))
	w.Key("name").String(m.name())
	w.Key("flags").Int(int64(m.flags))
	w.Key("expect_response").Bool(m.expectResponse)
	w.Key("return_code").Int(int64(m.returnCode))
	w.Key("length").Int(m.body.Len)
	if m.joined != nil {
		w.Key("fragments").Int(int64(len(m.joined.parts)))
	}
}
