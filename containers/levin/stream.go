package levin

import (
	"slices"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// A stream is a capture split into its messages.
type stream struct {
	messages []message
	trailing tree.Fixed
}

// messageCost is about what a message's index takes in memory.
const messageCost = 64

// split reads every header. A capture may begin and end anywhere, so nothing is
// damage here: fragments that do not add up stay fragments, and whatever
// follows the last whole message is left over.
func split(in format.Input) (*stream, error) {
	var messages []message
	var series []int // the fragments since a first one, as indexes of messages
	c := in.Cursor(in.Whole())
	for c.Rest().Len >= headerSize {
		h := parseHeader(c.Bytes(headerSize, "message header"))
		if !h.introduces(c.Rest().Len) {
			break
		}
		messages = append(messages, message{header: h, body: c.Skip(h.length, "message body")})
		if !h.isFragment() {
			continue
		}
		if h.flags&flagFirst != 0 {
			series = series[:0]
		} else if len(series) == 0 {
			continue
		}
		if series = append(series, len(messages)-1); h.flags&flagLast != 0 {
			c.Abort(join(in, messages, series))
			series = series[:0]
		}
	}
	if err := c.Err(); err != nil {
		return nil, err
	}

	var end int64
	if len(series) > 0 && series[0]+len(series) == len(messages) {
		messages = messages[:series[0]] // The capture stops among fragments.
	}
	if len(messages) > 0 {
		end = messages[len(messages)-1].end()
	}
	in.Store.Charge(messageCost * int64(len(messages)))
	return &stream{
		messages: slices.DeleteFunc(messages, func(m message) bool { return m.absorbed }),
		trailing: in.Trailing(wire.Span{Off: end, Len: in.Data.Size() - end}),
	}, nil
}

// join replaces the last fragment of a series with the message that the bodies
// of them all spell, if they do. What follows that message is padding.
func join(in format.Input, messages []message, series []int) error {
	whole := &joined{r: in.Data}
	for _, i := range series {
		whole.add(messages[i].body)
	}
	if whole.size < headerSize {
		return nil
	}
	var b [headerSize]byte
	if err := wire.ReadFull(whole, b[:], 0); err != nil {
		return err
	}
	h := parseHeader(b[:])
	if !h.introduces(whole.size - headerSize) {
		return nil
	}
	for _, i := range series {
		messages[i].absorbed = true
	}
	messages[series[len(series)-1]] = message{header: h, body: wire.Span{Off: headerSize, Len: int64(h.length)}, joined: whole}
	return nil
}
