package levin

import (
	"github.com/binfs/binfs/containers/internal/kit/format"
)

// Messages lists those in the tree of a stream. It reads only their headers.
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
		list = append(list, m.listed("messages/"+m.dirName(number), last.End()-1))
	}
	if s.partial != nil {
		list = append(list, s.partial.listed("partial", -1))
	}
	return list, nil
}

func (m *message) listed(path string, last int64) format.Message {
	answers := m.flags&flagResponse != 0
	return format.Message{Path: path, Name: m.name(), First: m.offset, Last: last, Request: -1, Asks: m.expectResponse && !answers, Answers: answers}
}
