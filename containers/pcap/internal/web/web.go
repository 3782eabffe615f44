// Package web shows the HTTP/1 messages of a TCP connection.
//
// A message that a gap touches is never whole, and reading resumes at the next. Nor is a
// request right after a gap, if that may have taken the first letters of its method, as
// when PATCH could be the end of PROPPATCH. A late start is no gap: a method is believed
// if the first captured segment holds the whole head.
//
// Some things are no fault in an audit: a body that was never sent because the server
// refused it, what follows CONNECT or a switch of protocols, and a side that speaks no
// HTTP/1 at all. A 206 reply with a part of the content keeps its content coding.
package web

import (
	"cmp"
	"context"
	"fmt"

	"github.com/binfs/binfs/containers/epee"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
	"github.com/binfs/binfs/containers/internal/kit/lazy"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/pcap/internal/tcp"
	"github.com/binfs/binfs/index"
)

// A Stream is what one side of a connection sent.
type Stream struct {
	format.Input
	TCP *tcp.Side
	// Start is where HTTP begins, after any handshake with a SOCKS proxy.
	Start  int64
	Budget *Budget
}

// Open returns the tree of each side. Either may be the one with the requests.
func Open(streams [2]Stream) (trees [2]*format.Tree) {
	both := lazy.New(func(context.Context) ([2]*side, error) { return splitBoth(streams) })
	for i := range trees {
		get := func(ctx context.Context) (*side, error) {
			sides, err := both.Get(ctx)
			return sides[i], err
		}
		trees[i] = &format.Tree{
			Root: tree.Lazy(func(ctx context.Context) (index.Dir, error) {
				s, err := get(ctx)
				if err != nil {
					return nil, err
				}
				return s.dir(), nil
			}),
			Check: func(ctx context.Context) error {
				s, err := get(ctx)
				if err != nil {
					return err
				}
				return s.check(ctx)
			},
		}
	}
	return trees
}

// largeMessage is the size from which a message's tree is kept.
const largeMessage = 64 << 10

func (s *side) names() *tree.Names {
	labels := make([]string, len(s.messages))
	for i, m := range s.messages {
		labels[i] = m.name
	}
	return tree.NewNames(labels, "")
}

func (s *side) dir() index.Dir {
	names := s.names()
	var large lazy.Memo[int, index.Dir]
	dir := tree.Fixed{tree.Dir("messages", &tree.Table{Len: len(s.messages), Find: names.Find, Entry: func(slot int) (index.Entry, error) {
		m := s.messages[slot]
		create := func() index.Dir {
			return tree.Lazy(func(ctx context.Context) (index.Dir, error) {
				dir, flaw, err := s.messageDir(ctx, m)
				if flaw != nil {
					s.Warn(fmt.Sprintf("%v; the body of %s is shown as body.bin", flaw, m.name))
				}
				return dir, err
			})
		}
		if m.end-m.start >= largeMessage {
			return tree.Dir(names.Name(slot), large.Get(slot, create)), nil
		}
		return tree.Dir(names.Name(slot), create()), nil
	}})}
	if s.leading.Len > s.Start {
		cause := "the stream starts late; "
		if s.TCP.FromStart() {
			cause = ""
		}
		s.Warn(fmt.Sprintf("%s: %sthe %d bytes before its first message are shown as leading.bin", s.Format, cause, s.leading.Len))
	}
	if s.leading.Len > 0 {
		dir = append(dir, s.Stored("leading.bin", s.leading))
	}
	if s.trailingIsSound && s.trailing.Len > 0 {
		return append(dir, s.Stored("trailing.bin", s.trailing))
	}
	return append(dir, s.Trailing(s.trailing)...)
}

// headerFile returns a message's header.json.
func (s *side) headerFile(m message, h *head) index.File {
	write := func(w *jsonw.Writer) {
		h.write(w)
		if !m.whole {
			w.Key("incomplete").Bool(true)
		}
	}
	if caller, _ := s.call(m); caller == nil && m.first == m.start {
		return tree.Object(write)
	}
	return tree.JSON(s.Store, func(ctx context.Context, w *jsonw.Writer) error {
		method, err := s.rpcMethod(ctx, m)
		w.Object(func() {
			write(w)
			if method != "" {
				w.Key("rpc_method").String(method)
			}
			if m.first != m.start && err == nil {
				w.Key("interim").Array(func() { err = s.writeInterim(w, m) })
			}
		})
		return err
	})
}

func (s *side) writeInterim(w *jsonw.Writer, m message) error {
	for off := m.first; ; {
		h, err := s.seek(off)
		if h == nil || h.span.Off >= m.start {
			return err
		}
		w.Object(func() { h.write(w) })
		off = h.span.End()
	}
}

// read returns a message's head, and its body before any decompression.
func (s *side) read(m message) (h *head, body format.Input, err error) {
	h, err = readHead(s.Data, s.run(m.start))
	if h == nil {
		return nil, body, cmp.Or(err, s.Damage(m.start, "head changed while in use", ""))
	}
	body = s.Input
	body.Format += " body" // Offsets then count from its start.
	body.Data, err = s.body(m, h)
	return h, body, err
}

// messageDir also returns what kept a body from being shown as it was meant.
func (s *side) messageDir(ctx context.Context, m message) (dir index.Dir, flaw, err error) {
	h, in, err := s.read(m)
	if err != nil {
		return nil, nil, err
	}
	if s.Decode { // Offsets alone would not tell whose blob a warning is about.
		in.Warn = func(warning string) { s.Warn(m.name + ": " + warning) }
	}
	header := tree.Fixed{tree.File("header.json", s.headerFile(m, h))}
	if !m.whole {
		return append(header, in.Stored("partial.bin", in.Whole())), nil, nil
	}

	var doc *epee.Document
	plain, flaw := s.decompress(ctx, m, h.codings(), in)
	if flaw == nil {
		in.Data = plain
	}
	if flaw == nil && !h.isRange() {
		doc, flaw = epee.NewBody(in, in.Whole())
	}
	if flaw == nil && doc != nil {
		flaw = doc.Check(ctx)
	}
	switch {
	case wire.IsTransient(flaw):
		return nil, nil, flaw
	case flaw == nil && doc != nil:
		return header.Then(doc.Dir()), nil, nil
	}
	files := tree.Fixed{header[0], in.Stored("body.bin", in.Whole())}
	if flaw == nil && s.Decode && !h.isRange() {
		return files.Then(s.jsonDir(m, h, in)), nil, nil
	}
	return files, flaw, nil
}

func (s *side) check(ctx context.Context) error {
	for _, m := range s.messages {
		if _, flaw, err := s.messageDir(ctx, m); flaw != nil || err != nil {
			return cmp.Or(err, flaw)
		}
	}
	if s.flaw == nil && s.trailing.Len > 0 && !s.trailingIsSound {
		if other, err := s.isOtherProtocol(); other || err != nil {
			return err
		}
		return s.strayBytes(s.trailing)
	}
	return s.flaw
}
