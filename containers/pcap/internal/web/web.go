// Package web splits the two streams of a captured TCP connection into HTTP/1 messages, and shows
// each side's messages as a directory tree. Package pcap calls [Open] for the trees, [Messages] for
// the timeline, and [Find] and [Asker] to recognize HTTP and its client.
//
// Begin with splitBoth in exchange.go. For each side it calls split (split.go), which searches for
// heads (find.go, head.go), works out where each body ends (framing.go), and matches replies to
// requests (pairing.go). web.go builds the tree from the result.
//
// # Terms
//
//   - A head is a message's first line and its headers, through the empty line.
//   - A reply is an HTTP response. An interim reply is a 1xx reply that a final one follows.
//   - A gap is a range of a stream that was sent but not captured.
//   - A capture starts late if it missed the beginning of the connection.
//   - A message is whole if all of it was captured.
//   - A tunnel is what a connection carries after CONNECT or a switch of protocols.
//   - An audit is the thorough check that binfs verify makes.
//
// # Lost bytes
//
// A message that a gap touches is never whole, and reading resumes at the next message. A request
// that directly follows a gap is not whole either if the gap may have taken the first letters of
// its method, as when PATCH could be the end of PROPPATCH. A late start is treated more leniently
// than a gap: the method is believed if the first captured segment contains the whole head.
//
// An audit accepts a body that was never sent because the server refused it, the contents of a
// tunnel, and a side that speaks no HTTP/1 at all. The body of a 206 reply that has only a part of
// the content keeps its content coding, since a part cannot be decompressed.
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
	// Input has the stream's bytes and its gaps.
	format.Input
	// TCP says when each byte was captured, and what its segment acknowledged.
	TCP *tcp.Side
	// Start is the offset at which HTTP begins, after any handshake with a SOCKS proxy.
	Start int64
	// Budget is shared by all streams of the capture.
	Budget *Budget
}

// Open returns the tree of each of a connection's two streams, in the same order. Either stream may
// be the one with the requests. Nothing is read until a tree is used.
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

// largeMessage is the size from which a message's directory is cached. The directory of a smaller
// message is built again for each lookup.
const largeMessage = 64 << 10

// names returns the names of the messages' directories, made unique.
func (s *side) names() *tree.Names {
	labels := make([]string, len(s.messages))
	for i, m := range s.messages {
		labels[i] = m.name
	}
	return tree.NewNames(labels, "")
}

// dir returns the side's top directory: messages/, and any leading.bin and trailing.bin.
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

// headerFile returns the header.json of the message m, whose head is h. The file is rendered at
// once unless it may need more of the stream: the JSON-RPC method from a request's body, or interim
// replies.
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

// writeInterim writes an object for each interim reply that precedes m.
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

// read returns the head and the body of m. The body's chunks are joined, but it is not
// decompressed.
func (s *side) read(m message) (h *head, body format.Input, err error) {
	h, err = readHead(s.Data, s.run(m.start))
	if h == nil {
		return nil, body, cmp.Or(err, s.Damage(m.start, "head changed while in use", ""))
	}
	body = s.Input
	body.Format += " body" // Offsets in errors then count from the start of the body.
	body.Data, err = s.body(m, h)
	return h, body, err
}

// messageDir returns the directory of the message m. If the body cannot be decompressed, or is
// damaged epee, the directory shows it as body.bin, and flaw says what is wrong. err is set only if
// there is no directory to show.
func (s *side) messageDir(ctx context.Context, m message) (dir index.Dir, flaw, err error) {
	h, in, err := s.read(m)
	if err != nil {
		return nil, nil, err
	}
	if s.Decode { // A warning about a Monero blob has only an offset, so add the message's name.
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

// check returns the side's first problem for an audit: a damaged body, an incomplete message, or
// bytes that belong to no message.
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
