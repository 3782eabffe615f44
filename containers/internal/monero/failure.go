package monero

import (
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/binfs/binfs/containers/internal/kit/format"
	"github.com/binfs/binfs/containers/internal/kit/jsonw"
)

// MaxFailure is how many bytes are kept of the text with which a reply reports a failure.
const MaxFailure = 256

// abridge returns text as a string. If text is longer than MaxFailure bytes, it is cut there and
// "..." is appended.
func abridge(text []byte) string {
	if len(text) <= MaxFailure {
		return string(text)
	}
	return strings.ToValidUTF8(string(text[:MaxFailure]), "") + "..."
}

// StatusFailure returns the failure that a reply's status field reports, or "" for success.
func StatusFailure(status []byte) string {
	if string(status) == "OK" {
		return ""
	}
	return cmp.Or(abridge(status), "an empty status")
}

// An rpcError is the member "error" of a JSON-RPC reply.
type rpcError struct{ code, message string }

// String returns the error's message and code, or "" if e reports no failure. Monero's programs
// treat a code of 0 without a message as success.
func (e rpcError) String() string {
	if e.code == "" || e.code == "0" {
		return e.message
	}
	return strings.TrimSpace(fmt.Sprintf("%s (code %s)", e.message, e.code))
}

// JSONFailure returns the failure that the JSON body of a reply reports, or "" if it reports none.
// The failure is the JSON-RPC error, or the first such error in a batch. Failing that, it is a
// "status" other than OK.
//
// An "error" member counts only in JSON-RPC. isRPC says that the request was JSON-RPC, since a
// reply need not have a "jsonrpc" member of its own.
func JSONFailure(in format.Input, isRPC bool) (string, error) {
	var rpcFailure, statusFailure string
	var pending rpcError
	p := newParser(in, jsonw.New(io.Discard))
	p.member = func(path string, first byte, value []byte) {
		switch path {
		case ".jsonrpc", "[].jsonrpc":
			isRPC = true
		case ".error.code", "[].error.code":
			pending.code = abridge(value)
		case ".error.message", "[].error.message":
			pending.message = abridge(value)
		case ".error", "[].error":
			switch {
			case first == '{' && pending == rpcError{}:
				pending.message = "an error without a message"
			case first != '{' && string(value) != "null" && string(value) != "false": // JSON-RPC 1.0 allows any value.
				pending.message = abridge(value)
			}
			rpcFailure, pending = cmp.Or(rpcFailure, pending.String()), rpcError{}
		case ".status", ".result.status", "[].result.status":
			if first == '"' {
				statusFailure = cmp.Or(statusFailure, StatusFailure(value))
			}
		}
	}
	if err := p.document(nil, func() {}); err != nil {
		return "", err
	}
	if isRPC && rpcFailure != "" {
		return rpcFailure, nil
	}
	return statusFailure, nil
}
