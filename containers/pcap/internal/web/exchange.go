package web

import "slices"

// Asker returns the index of the stream that has the requests. It decides by the first head in
// streams[0] or, if that has none, by the first head in streams[1]. If neither has a head, it
// returns 0.
func Asker(streams [2]Stream) (int, error) {
	for i, stream := range streams {
		first, err := (&side{Stream: stream}).seek(stream.Start)
		switch {
		case err != nil:
			return 0, err
		case first == nil:
		case first.method == "":
			return 1 - i, nil
		default:
			return i, nil
		}
	}
	return 0, nil
}

// splitBoth finds the messages of both streams, and pairs the replies with their requests. Either
// stream may be the one with the requests.
//
// The replies can show that an assumption was wrong: either one of the pairing's assumptions, or
// that a request for a tunnel was granted. splitBoth then reads both streams again without that
// assumption.
func splitBoth(streams [2]Stream) (sides [2]*side, err error) {
	asker, err := Asker(streams)
	if err != nil {
		return sides, err
	}
	allowed, tunnelRefused := assumptions{takesTurns: true, idleAtStart: true}, false
	for {
		requests, replies := &side{Stream: streams[asker], tunnelRefused: tunnelRefused}, &side{Stream: streams[1-asker]}
		sides[asker], sides[1-asker] = requests, replies
		requests.peer, replies.peer = replies, requests
		if err := requests.split(); err != nil {
			return sides, err
		}
		p := newPairing(requests, replies, allowed)
		replies.pairing = p
		if err := replies.split(); err != nil {
			return sides, err
		}

		switch {
		case p.stillAllowed() != allowed:
			allowed = p.stillAllowed()
		case requests.trailingIsSound && p.tunnelRefused && !tunnelRefused:
			tunnelRefused = true
		default:
			requests.slots, replies.slots, replies.pairing = nil, nil, nil
			return sides, excuseTunnelData(requests, replies)
		}
	}
}

// excuseTunnelData sets trailingIsSound on each side whose trailing bytes are not HTTP, provided
// that some reply opened a tunnel. Such bytes are the tunnel's data, and must not fail an audit.
func excuseTunnelData(requests, replies *side) (err error) {
	if !slices.ContainsFunc(replies.messages, func(m message) bool { return m.tunnels }) {
		return nil
	}
	for _, s := range [...]*side{requests, replies} {
		if s.trailing.Len > 0 && !s.trailingIsSound && err == nil {
			s.trailingIsSound, err = s.isOpaque(s.trailing.Off)
		}
	}
	return err
}
