package web

import (
	"cmp"
	"context"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/format"
)

// Messages lists those in the tree of each side. It reads no body of a reply.
func Messages(ctx context.Context, streams [2]Stream) (lists [2][]format.Message, err error) {
	sides, err := splitBoth(streams)
	if err != nil {
		return lists, err
	}
	for i, s := range sides {
		names := s.names()
		for number, m := range s.messages {
			listed := format.Message{Path: "messages/" + names.Name(number), First: m.start, Last: m.end - 1, Request: m.request, Presumed: m.presumed}
			if m.startInDoubt {
				listed.First = -1
			}
			if !m.whole {
				listed.Last = -1
			}
			method, err := s.rpcMethod(ctx, m)
			if err != nil {
				return lists, err
			}
			_, endpoint, _ := strings.Cut(m.name, "-")
			listed.Name = cmp.Or(method, endpoint)
			lists[i] = append(lists[i], listed)
		}
	}
	return lists, nil
}
