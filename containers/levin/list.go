package levin

import (
	"fmt"

	"github.com/binfs/binfs/containers/epee"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/wire"
)

// Messages lists the messages of a stream, for the timeline of a packet capture. The paths in the
// result are relative to the tree that [NewTree] returns. Pairing responses with requests is left
// to the caller.
//
// Messages reads only the headers, and the body of a response as far as its status field.
func Messages(in format.Input) ([]format.Message, error) {
	s, err := split(in)
	if err != nil {
		return nil, err
	}
	list := make([]format.Message, 0, len(s.starts)+1)
	for number := range s.starts {
		m, err := s.message(in, number)
		if err != nil {
			return nil, err
		}
		last := m.body
		if m.joined != nil {
			last = m.joined.Parts()[len(m.joined.Parts())-1]
		}
		listed := m.listed("messages/"+m.dirName(number), last.End()-1)
		if listed.Answers && listed.Failure == "" {
			if listed.Failure, err = m.statusFailure(in); wire.IsTransient(err) {
				return nil, err
			}
			listed.Unreadable = err != nil
		}
		list = append(list, listed)
	}
	if s.partial != nil {
		list = append(list, s.partial.listed("partial", -1))
	}
	return list, nil
}

// listed returns the entry that Messages lists for m. last is the offset of m's last byte in the
// stream, or -1 if m is cut short.
func (m *message) listed(path string, last int64) format.Message {
	answers := m.flags&flagResponse != 0
	listed := format.Message{
		Path: path, Name: m.name(), First: m.offset, Last: last, Size: m.body.Len,
		Request: -1, Asks: m.expectResponse && !answers, Answers: answers,
	}
	if answers && m.returnCode < 0 {
		listed.Failure = fmt.Sprint("return code ", m.returnCode)
	}
	return listed
}

// statusFailure returns the failure that the status field of m's body reports, as
// [epee.Document.Failure] does. It returns "" if the body is not epee.
func (m *message) statusFailure(in format.Input) (string, error) {
	doc, err := epee.NewBody(m.input(in), m.body)
	if doc == nil || err != nil {
		return "", err
	}
	return doc.Failure()
}
