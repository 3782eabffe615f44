package pcap

import (
	"context"
	"sort"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/levin"
	"github.com/binfs/binfs/containers/pcap/internal/tcp"
	"github.com/binfs/binfs/containers/pcap/internal/web"
)

// messages lists the messages of each side, with the replies paired to their requests. The lists
// are empty if the protocol is neither HTTP nor Levin.
func (c *connection) messages(ctx context.Context) (lists [2][]format.Message, err error) {
	switch c.protocol {
	case protocolOther:
		return lists, nil
	case protocolHTTP:
		return web.Messages(ctx, c.webStreams())
	}
	for side := range lists {
		if lists[side], err = levin.Messages(c.input(side)); err != nil {
			return lists, err
		}
	}
	pairCalls(c.sides[0], c.sides[1], lists[0], lists[1])
	pairCalls(c.sides[1], c.sides[0], lists[1], lists[0])
	return lists, nil
}

// pairCalls sets Request and Presumed on each Levin response that answerer sent, if it can find the
// request from asker that the response answers. requests and responses are all the messages of the
// two sides.
//
// A node answers the requests of one command in order, so counting is enough as long as nothing can
// have been lost. After a gap or a missed start, a response is presumed to answer the only request
// of its command that is waiting. Nothing is presumed if TCP's acknowledgement shows that the node
// had also received later bytes that the capture lacks, or once the asker has been seen to repeat a
// command without waiting for the response.
func pairCalls(asker, answerer *tcp.Side, requests, responses []format.Message) {
	waiting, next := map[string][]int{}, 0 // the indexes of unanswered requests, by command
	waits, previous := true, int64(0)      // previous is the offset of the previous response.
	for i := range responses {
		response := &responses[i]
		if !response.Answers {
			continue
		}
		arrival := answerer.Arrival(response.First)
		isReceived := func(request format.Message) bool {
			if arrival.Ack == tcp.NoAck {
				return asker.Arrival(request.First).Position < arrival.Position
			}
			return request.First < arrival.Ack
		}
		for ; next < len(requests) && isReceived(requests[next]); next++ {
			if name := requests[next].Name; requests[next].Asks {
				waiting[name] = append(waiting[name], next)
			}
		}
		received := arrival.Ack
		if received == tcp.NoAck {
			received = asker.Size()
		}
		queue := waiting[response.Name]
		waiting[response.Name] = nil
		waits = waits && (len(queue) < 2 || hasGap(answerer, previous, response.First))
		previous = response.First
		switch {
		case len(queue) == 0:
		case asker.FromStart() && answerer.FromStart() && !hasGap(asker, 0, received) && !hasGap(answerer, 0, response.First):
			response.Request, waiting[response.Name] = queue[0], queue[1:]
		case waits && len(queue) == 1 && !hasGap(asker, requests[queue[0]].First, received):
			response.Request, response.Presumed = queue[0], true
		}
	}
}

// hasGap reports whether the stream of s has a gap between the offsets from and to.
func hasGap(s *tcp.Side, from, to int64) bool {
	i := sort.Search(len(s.Gaps), func(i int) bool { return s.Gaps[i].End() > from })
	return i < len(s.Gaps) && s.Gaps[i].Off < to
}
