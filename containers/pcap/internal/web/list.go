package web

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"strings"

	"github.com/binfs/binfs/containers/epee"
	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/monero"
)

// Messages lists the messages of each stream for the capture's timeline. The paths in the result
// are relative to the trees that [Open] returns. A damaged body is not an error, but marks a reply
// as Unreadable.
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
			if err == nil {
				err = s.describeBody(ctx, m, method != "", &listed)
			}
			if wire.IsTransient(err) {
				return lists, err
			}
			listed.Unreadable = err != nil && !m.isRequest // The message's own directory reports the details.
			_, endpoint, _ := strings.Cut(m.name, "-")
			listed.Name = cmp.Or(method, endpoint)
			lists[i] = append(lists[i], listed)
		}
	}
	return lists, nil
}

// describeBody sets the Size, the Status and the Failure of a message, as far as it can
// read them. isRPC says that the message belongs to a JSON-RPC call.
func (s *side) describeBody(ctx context.Context, m message, isRPC bool, listed *format.Message) error {
	h, in, err := s.read(m)
	if err != nil {
		return err
	}
	listed.Size, listed.Status = in.Data.Size(), h.status
	if h.status >= http.StatusBadRequest {
		listed.Failure = strings.TrimSpace(fmt.Sprint(h.status, " ", cmp.Or(h.reason, http.StatusText(h.status))))
	}
	if !m.whole {
		return nil
	}
	in.Store = s.Store.Child() // A decompressed body is not needed afterwards.
	defer in.Store.Close()
	if in.Data, err = s.decompress(ctx, m, h.codings(), in); err != nil {
		return err
	}
	listed.Size = in.Data.Size()
	if m.isRequest || h.isRange() {
		return nil
	}
	failure, err := bodyFailure(h, in, isRPC)
	if listed.Failure != "" && failure != "" {
		listed.Failure += ": "
	}
	listed.Failure += failure
	return err
}

// bodyFailure returns the failure that a reply's body of epee or JSON reports, if any.
func bodyFailure(h *head, in format.Input, isRPC bool) (string, error) {
	switch doc, err := epee.NewBody(in, in.Whole()); {
	case err != nil:
		return "", err
	case doc != nil:
		return doc.Failure()
	}
	failure, err := monero.JSONFailure(in, isRPC)
	if err != nil && !wire.IsTransient(err) {
		if meant, readErr := isMeantAsJSON(h, in); !meant {
			return "", readErr
		}
	}
	return failure, err
}
