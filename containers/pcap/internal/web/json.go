package web

import (
	"context"
	"fmt"
	"regexp"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/tree"
	"github.com/binfs/binfs/containers/internal/kit/wire"
	"github.com/binfs/binfs/containers/internal/monero"
	"github.com/binfs/binfs/index"
)

// call returns the request that may hold the JSON-RPC call to which m belongs, and the side that
// sent it. That is m itself if m is a request, and otherwise the request that m answers. The side
// is nil if the request is unknown, is not whole or has no body.
func (s *side) call(m message) (*side, message) {
	if m.request >= 0 {
		s, m = s.peer, s.peer.messages[m.request]
	}
	if !m.isRequest || !m.whole || !m.hasBody {
		return nil, m
	}
	return s, m
}

// rpcMethod returns the method of the JSON-RPC call that m makes or answers, or "" if there is
// none. A request counts as JSON-RPC if its body has a "jsonrpc" member, or if it goes to monerod's
// endpoint json_rpc, which accepts calls without that member. The only errors are transient ones.
func (s *side) rpcMethod(ctx context.Context, m message) (string, error) {
	s, m = s.call(m)
	if s == nil {
		return "", nil
	}
	var call *monero.JSON
	h, in, err := s.read(m)
	if err == nil {
		in.Data, err = s.decompress(ctx, m, h.codings(), in)
	}
	if err == nil {
		call, err = monero.ReadJSON(in)
	}
	switch {
	case wire.IsTransient(err):
		return "", err
	case err == nil && (call.HasVersion || h.endpoint() == "json_rpc"):
		return call.Method, nil
	}
	return "", nil
}

// jsonStart matches a body that is meant as JSON, whatever its Content-Type says.
var jsonStart = regexp.MustCompile(`^\x{feff}?\s*(\{|\[\s*["{[])`)

// isMeantAsJSON reports whether the sender meant body to be JSON, going by its first bytes or its
// Content-Type. Only then is a failure to parse it worth reporting.
func isMeantAsJSON(h *head, body format.Input) (bool, error) {
	start, err := wire.Head(body.Data, 256)
	return jsonStart.Match(start) || len(start) > 0 && strings.Contains(strings.ToLower(h.get("Content-Type")), "json"), err
}

// jsonDir returns the entries that --decode adds for a body that is not epee: decoded.json, and any
// blocks and transactions. The directory is empty if the body is not JSON.
func (s *side) jsonDir(m message, h *head, body format.Input) index.Dir {
	return tree.Lazy(func(ctx context.Context) (index.Dir, error) {
		j, err := monero.ReadJSON(body)
		switch {
		case wire.IsTransient(err):
			return nil, err
		case err != nil:
			meant, readErr := isMeantAsJSON(h, body)
			if meant {
				body.Warn(fmt.Sprintf("%v; there is no decoded.json", err))
			}
			return tree.Fixed{}, readErr
		}
		method, err := s.rpcMethod(ctx, m)
		return j.Dir(method), err
	})
}
